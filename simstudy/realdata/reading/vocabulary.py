"""The words in which the cells of a file record a unit's fate and its stress."""

import re
import unicodedata
from functools import cache


@cache
def listed(text: str) -> frozenset[str]:
    return frozenset(filter(None, text.split(", ")))


FAILED = listed(
    "f, fail, fails, failed, failure, event, dead, death, died, broken, broke, breakdown, "
    "observed, exact, uncensored, not censored, complete, fractured, ausfall, ausgefallen, "
    "défaillant, défaillance, panne, fallo, falla, falha, guasto"
)
CENSORED = listed(
    "c, s, r, +, rc, censored, censor, cens, right censored, right, suspended, suspension, susp, "
    "survived, surviving, survivor, alive, running, still running, working, operating, unfailed, "
    "not failed, no failure, runout, run out, removed, withdrawn, ok, pass, passed, zensiert, "
    "censoring, survive, survival, intact, in service, active, good, nf"
)
LEFT = listed("l, lc, left, left censored, left censor, left censoring")
INTERVAL = listed("i, ic, interval, interval censored, interval censor, interval censoring")
FATES = FAILED | CENSORED | LEFT | INTERVAL
NO_CAUSE = listed("0, none, no, nil")
"""What a column of causes holds for a unit that did not fail."""
LEAVING = listed("removed, withdrawn, lost, stopped, ended, terminated, retired, censor, ok")
"""Among modes of failure, a phrase with one of these may or may not be one."""
MASKED = listed("unknown, masked, undetermined, unidentified, not known, unclear, unk")
TRUE = listed("true, t, yes, y, wahr, ja, vrai, oui, verdadero")
FALSE = listed("false, f, no, n, falsch, nein, faux, non, falso")

# Headers under which 1 and true can mean only one thing. `censor` and `cens` are not among them:
# many data sets code a failure as 1 under those.
HEADS_FAILURES = listed("event, failed, failure, fail, observed, dead, death, died, broken, e")
HEADS_CENSORED = listed("censored, suspended, suspension, runout, survived, alive, running")
OF_LEAVING = "censored, censor, censoring, suspended, suspension, removed, removal, withdrawn"
HEADER_FILLERS = listed("is, was, has, unit, right, flag, indicator, occurred")

USE = listed("use, used, usage, normal, usual, nominal, design, standard, control, low, field")
ACCELERATED = listed("accelerated, accel, acc, high, elevated, stressed, overstress")

TIME_UNITS = listed(
    "s, sec, seconds, min, mins, minutes, h, hr, hrs, hour, hours, d, day, days, week, weeks, "
    "month, months, year, years, cycles, kcycles, km, miles"
)

MARK = "x"
CODES = TRUE | FALSE | {"-1", "0", "1", "2"}

_RUNNING = re.compile(
    r"\b(suspen(ded|sion)s?|(?<!left )(?<!interval )(?<!not )censored|surviv(ed|ors?|ing)|alive"
    r"|run ?outs?|unfailed|unbroken|intact|ongoing|in (service|operation)$"
    r"|still (running|working|operating|operational|going|ok|good|functional|functioning|in|on)"
    r"|(not|never|didn.t) (yet )?(fail(ed)?|br(eak|oke|oken))|no (failure|fail|break|fracture)"
    r"|without (a )?failure|ok at (the )?end"
    r"|end of (the )?(test|study)|test (ended|stopped|terminated)"
    r"|zensiert|durchl(ä|ae|a)ufer|kein ausfall|nicht ausgefallen|censur(é|ée|ado|ada)"
    r"|suspend(ue?|ido|ida))\b"
    r"|^(running|working|operating|operational|functioning|withdrawn)$"
)


def plain(cell: str) -> str:
    """A cell without the differences that typing makes: case, spacing, a full stop, 1.0 for 1."""
    text = unicodedata.normalize("NFKC", cell).casefold()
    text = " ".join(re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", text).split())
    return re.sub(r"(?<=\d)[.,]00?$|(?<=\w)\.$", "", text)


def says_running(value: str) -> bool:
    """Whether the words can only mean a unit that had not failed, in any column."""
    return _RUNNING.search(value) is not None


def is_censored(value: str) -> bool:
    """Whether the words mean such a unit in a column that is known to be a status."""
    return value in CENSORED or says_running(value)


def are_statuses(values: set[str]) -> bool:
    """Whether a column of these values is a status whatever its header."""
    censored = set(filter(is_censored, values))
    failed = values - censored
    if values == {"left", "right"}:  # These are more often two sides of a machine.
        return False
    return failed <= FATES and bool(censored) and bool(failed - {"l", "i"})


def are_stresses(values: set[str]) -> bool:
    """Whether a column of these values is a stress whatever its header."""
    return len(values) == 2 and any(value.startswith("accel") for value in values)


def hints_at_a_fate(value: str) -> bool:
    leaves = value.partition(" ")[0] in LEAVING
    return len(value) > 1 and (value in FATES or says_running(value) or leaves)
