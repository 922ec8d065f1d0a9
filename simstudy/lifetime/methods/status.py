"""How a fit ended."""

from enum import IntEnum


class Status(IntEnum):
    """Run folders store these codes, so a new one goes at the end."""

    OK = 0
    NO_FAILURES = 1
    NO_FINITE_OPTIMUM = 2
    NOT_CONVERGED = 3
    OUT_OF_RANGE = 4
    ENDLESS_TEST = 5
    BOOTSTRAP_FAILED = 6

    @property
    def word(self) -> str:
        return self.name.lower()

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Status.OK: "the fit succeeded",
    Status.NO_FAILURES: "an arm or a stress stage has no failure",
    Status.NO_FINITE_OPTIMUM: (
        "the likelihood, or the estimator's own criterion, has no finite maximum: "
        "it is flat or unbounded"
    ),
    Status.NOT_CONVERGED: "the optimiser stopped short of an optimum from every start",
    Status.OUT_OF_RANGE: "a time or an estimate is too large or too small for a double",
    Status.ENDLESS_TEST: "the test waits for a unit that never fails",
    Status.BOOTSTRAP_FAILED: "more than half of the bootstrap's refits failed",
}
