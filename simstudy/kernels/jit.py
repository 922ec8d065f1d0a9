"""How kernels are compiled: the options, and helpers that cost little to compile.

Left to itself, Numba optimises each helper twice and turns it into machine code, and then does so
again inside every caller. Here a helper stays unoptimised until a whole routine is put together,
which is optimised once. A Numba that lacks the hooks used for this takes its own, slower way.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import llvmlite.binding as llvm
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting is off. No fast-math flag is on: the optimiser
# relies on seeing infinities, and sums must keep their order.
OPTIONS = {"error_model": "numpy", "_nrt": False}
# Kernels have no closures and no array expressions.
_NEEDLESS = ("inline_closure_likes", "inline_inlinables", "nopython_rewrites")
_bodies: dict[tuple[Any, ...], Any] = {}


def compiled(function: Function) -> Function:
    """Make `function` callable from compiled code, with positional arguments."""
    return _register(function, forceinline=False)


def inlined(function: Function) -> Function:
    """As `compiled`, and always inlined, so that its callers share common subexpressions."""
    return _register(function, forceinline=True)


def instead_of(helper: Callable[..., Any], kind: Any) -> Callable[[Function], Function]:
    """Make a function the body of `helper` wherever its first argument has the type `kind`."""
    return lambda function: _bodies.setdefault((helper, kind), function)


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _NEEDLESS]
            pipeline.finalize()
        return pipelines


class RoutineCompiler(_Compiler):
    """Compiles a routine that is entered only through its C wrapper."""

    def define_pipelines(self) -> Any:
        name = self.state.func_id.func_qualname
        self.state.library = _RoutineLibrary(self.state.targetctx.codegen(), name)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _HelperLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _RoutineLibrary(JITCodeLibrary):
    _optimize_functions = _HelperLibrary._optimize_functions

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not (function.is_declaration or function.name.startswith("cfunc.")):
                function.linkage = "internal"
        # What is worth vectorising is written in lanes. The other loops are short.
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.slp_vectorization = False
        options.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


def _register(function: Function, forceinline: bool) -> Function:
    versions: dict[tuple[Any, ...], Any] = {}

    def version(arguments: tuple[Any, ...]) -> Any:
        if arguments not in versions:
            flags, target = compiler.Flags(), cpu_target.target_context
            cpu_target.options.parse_as_flags(flags, OPTIONS | {"forceinline": forceinline})
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            library = _HelperLibrary(target.codegen(), function.__name__)
            pipeline = _Compiler(target.typing_context, target, library, arguments, None, flags, {})
            body = _bodies.get((function, *arguments[:1]), function)
            versions[arguments] = pipeline.compile_extra(body)
        return versions[arguments]

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return None if keywords else version(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = version(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    infer_global(function, types.Function(Typing))
    return function
