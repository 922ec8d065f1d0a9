"""The words in which files record a unit's fate and its stress."""

import re
import unicodedata


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split(", "))


FAILED = _words(
    "f, fail, fails, failed, failure, event, dead, death, died, broken, broke, breakdown, "
    "observed, exact, uncensored, not censored, complete, fractured, ausfall, ausgefallen"
)
CENSORED = _words(
    "c, s, +, rc, censored, censor, cens, right censored, right, suspended, suspension, susp, "
    "survived, surviving, survivor, alive, running, still running, working, operating, unfailed, "
    "not failed, no failure, runout, run out, removed, withdrawn, ok, pass, passed, zensiert"
)
TRUE = _words("true, t, yes, y, wahr, ja, vrai, oui, verdadero")
FALSE = _words("false, f, no, n, falsch, nein, faux, non, falso")

# Headers under which 1 and true can mean only one thing. `censor` and `cens` are not among them:
# many data sets code a failure as 1 under those.
HEADS_FAILURES = _words("event, failed, failure, fail, observed, dead, death, died, broken")
HEADS_CENSORED = _words("censored, suspended, suspension, runout, survived, alive")
HEADER_FILLERS = _words("is, was, has, unit, right, flag, indicator, occurred")

USE = _words("use, used, usage, normal, usual, nominal, design, standard, control, low, field")
ACCELERATED = _words("accelerated, accel, acc, high, elevated, stressed, overstress")

BINARY_CODES = ({"0", "1"}, {"true", "false"}, {"yes", "no"}, {"y", "n"})
STATUS_CODES = FAILED | CENSORED | TRUE | FALSE | {"0", "1", "2"}


def plain(cell: str) -> str:
    """A cell without the differences that typing makes: case, spacing, a full stop, 1.0 for 1."""
    text = unicodedata.normalize("NFKC", cell).casefold()
    text = " ".join(re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", text).split())
    return re.sub(r"(?<=\d)[.,]00?$|(?<=\w)\.$", "", text)


def are_statuses(values: set[str]) -> bool:
    """Whether a column of these values is a status whatever its header. F and C may be grades."""
    return values <= FAILED | CENSORED and bool(values & FAILED) and bool(values & CENSORED)


def are_stresses(values: set[str]) -> bool:
    """Whether a column of these values is a stress whatever its header."""
    return len(values) == 2 and any(value.startswith("accel") for value in values)
