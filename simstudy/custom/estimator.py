"""A user's estimator, for a study that draws its own samples."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.custom.code import Code
from simstudy.custom.functions import Function, read_code, read_function
from simstudy.custom.outcomes import EstimatorResults, calling
from simstudy.custom.returns import WALD, Form
from simstudy.custom.snapshot import Frozen
from simstudy.custom.streams import purpose_of, quick_stream, seeded_as_needed
from simstudy.engine.study import Block, StreamKey
from simstudy.errors import InputError, Problems


@dataclass(frozen=True)
class OwnEstimator:
    """It carries its source, so it can be pickled and run on any worker."""

    code: Code
    function: Function
    digest: str
    words: frozenset[str]

    def takes(self, argument: str) -> bool:
        return self.function.takes(argument)

    def may_give(self, interval: str) -> bool:
        """False if its code never names the interval, or the `se` that a Wald interval needs."""
        return interval in self.words or (interval == WALD and "se" in self.words)

    def identity(self) -> Mapping[str, Any]:
        """Only an edit that this function can reach changes it."""
        files = self.code.inputs.checksums
        return {"function": self.function.name, "code": self.digest, "files": files}

    def estimate(
        self,
        samples: Iterable[Any],
        replicates: Sequence[int],
        key: StreamKey,
        form: Form,
        **offered: Any,
    ) -> Block:
        """A block without the estimator's axis, whose statuses are those of `outcomes.STATUSES`.

        The function gets each sample, and those that it takes of `offered`, `level` and `rng`.
        `samples` may be gone through twice.
        """
        arguments = self.function.taken({**offered, "level": form.level})
        takes_rng, name = self.takes("rng"), self.function.name
        with calling(self.code) as (namespace, caught):

            def compute(seeded: Collection[str]) -> Block:
                function, outcomes = namespace[name], EstimatorResults(self.code, form, caught)
                own = quick_stream(key, purpose_of(name), seeded) if seeded or takes_rng else None
                for sample, replicate in zip(samples, replicates, strict=True):
                    caught.clear()
                    rng = own(int(replicate)) if own else None
                    if takes_rng:
                        arguments["rng"] = rng
                    outcomes.call(function, sample, arguments)
                return outcomes.block()

            return seeded_as_needed(compute, len(replicates), self.code.generators)


def load_estimator(
    source: Path | Frozen,
    function: str,
    problems: Problems,
    offered: Sequence[str] = ("model", "level", "rng"),
    files: Sequence[object] = (),
) -> OwnEstimator | None:
    """`offered` are the arguments that it may take after the sample. `files` are data it reads."""
    before = len(problems)
    try:
        code = read_code(source, files)
    except InputError as error:
        problems.add(str(error))
        return None
    found = read_function(code, function, 1, problems)
    for name in found.required:
        if name not in offered:
            given = ", ".join(f"`{one}`" for one in offered)
            problems.add(f"{function}() takes {name!r}, but gets only the sample, {given}")
    if len(problems) > before:
        return None
    words = frozenset(code.words(function, widely=True))
    return OwnEstimator(code, found, code.digest([function]), words)
