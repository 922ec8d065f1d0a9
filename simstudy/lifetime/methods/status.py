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
    NOT_IDENTIFIED = 7
    AT_EDGE = 8
    CHAIN_FAILED = 9
    LEFT_RANGE = 10
    ERROR = 11
    BAD_RESULT = 12
    NOT_FINITE = 13
    NO_DISTRIBUTION = 14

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
    Status.NOT_IDENTIFIED: "the sample cannot identify the parameters",
    Status.AT_EDGE: "the likelihood rises toward the edge of the parameter space",
    Status.CHAIN_FAILED: "no sampler could follow the posterior, which may be improper",
    Status.LEFT_RANGE: "the approximation to the posterior left a parameter's range",
    Status.ERROR: "the estimator's function raised an error",
    Status.BAD_RESULT: "the estimator's function returned something of the wrong form",
    Status.NOT_FINITE: "the estimator's function returned an estimate that is not finite",
    Status.NO_DISTRIBUTION: (
        "the best fit lies where the formula is no distribution, as its density is negative; "
        "give its parameters their ranges, as in {above: -1, below: 1}"
    ),
}
