"""The compiler options that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting is off. No fast-math flag is on: the optimiser
# relies on seeing infinities, and sums must keep their order.
OPTIONS = {"error_model": "numpy", "_nrt": False}


def compiled(function: Function) -> Function:
    """Make `function` callable from compiled code."""
    return register_jitable(no_cfunc_wrapper=True, **OPTIONS)(function)


def inlined(function: Function) -> Function:
    """As `compiled`, and always inlined, so that its callers share common subexpressions."""
    return register_jitable(no_cfunc_wrapper=True, forceinline=True, **OPTIONS)(function)
