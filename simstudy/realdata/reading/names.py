"""What a column's name suggests. No list of names is complete, so the content has a say too."""

import re
import unicodedata
from enum import IntEnum
from typing import NamedTuple

from simstudy.realdata.reading.vocabulary import HEADER_FILLERS, TIME_UNITS, listed


class Match(IntEnum):
    """How well a name fits a role. Only the last two are unmistakable."""

    NONE = 0
    WEAK = 1
    """A letter, a word of many meanings, or any name whose unit contradicts the role."""
    PART = 2
    """One of the role's words, among others that may change its meaning."""
    PHRASE = 3
    """One of the role's words, among others that belong to it."""
    EXACT = 4


class _HeaderWords(NamedTuple):
    exact: str
    words: str
    weak: str
    beside: str = ""
    """What may stand beside one of the `words`."""
    against: str = ""
    """What makes another thing of them, as in "hold time" and "stress ratio"."""


_TIME_WORDS = (
    "time, life, lifetime, duration, hour, hr, cycle, minute, runtime, kilocycle, megacycle, "
    "kcycle, revolution, survtime, stunden, heure, hora, laufzeit"
)
_TEMPERATURES = "temperature, temp, celsius, kelvin, degc, temperatur, temperatura"
_QUANTITIES = (
    f"{_TEMPERATURES}, voltage, volt, kv, load, pressure, humidity, rh, current, amp, ampere, "
    "force, torque, speed, rpm, mpa, psi, ksi, strain, amplitude, vibration, dose, power, pstress, "
    "pseudostress, spannung"
)
_NAMES = {
    "time": _HeaderWords(
        "time, life, lifetime, life time, duration, ttf, futime, failure time, time to failure, "
        "survival time, state end time, time to f or s, zeit, lebensdauer, temps, duree, tiempo, "
        "tempo",
        _TIME_WORDS,
        "t, x, y, age, day, week, month, year, mile, mileage, km, distance, strength, value, "
        "second, kilometer, kilometre, odometer, survival, exit, exit age, age at exit, stop, "
        "tstop, nf, n f",
        "to, at, of, in, on, until, failure, fail, fracture, rupture, breakdown, event, test, "
        "operating, service, fatigue, inspection, readout, total, number, no, h, day, end",
        "repair, hold, dwell, soak, rise, down, downtime, setup, rate, per, ratio, frequency",
    ),
    "status": _HeaderWords(
        "status, state, event, failed, failure, fail, censored, censor, censoring, cens, fustat, "
        "suspended, f s, f c, s f, c f, f or s, state f or s, etat, statut, estado, zustand",
        "status, censored, censor, censoring, failed, event, suspended, indicator, observed, dead, "
        "death, died, broken, runout, suspension, survived, alive, running",
        "c, d, e, delta, outcome, result, type, category",
        "is, was, has, unit, right, flag, occurred, code, failure, test, vital, final, not, still",
    ),
    "stress": _HeaderWords(
        "stress, stress level, condition, test condition, arm",
        "stress, condition, accelerated",
        "level, group, treatment",
        f"{_QUANTITIES}, applied, test, level, range, is, in",
        "ratio, mean, min, lower, residual, yield, ultimate, concentration, factor",
    ),
    "count": _HeaderWords(
        "count, frequency, freq, quantity, qty, number in state, number in group, number of unit, "
        "no of unit, n unit, num unit, unit count, number of item, anzahl, haufigkeit, cantidad, "
        "effectif",
        "",
        "n, number, num",
    ),
    "removed": _HeaderWords(
        "removed, removal, withdrawn, withdrawal",
        "removed, removal, withdrawn",
        "r, ri, r i",
        "n, no, nr, num, number, count, qty, of, unit, item, survivor, group",
    ),
    "entry": _HeaderWords(
        "entry, enter, entered, entry time, time of entry, time at entry, entry age, age at entry, "
        "age entry, ageentry, left truncation, left truncation time, left truncated, truncation, "
        "truncation time, trunc, ltrunc, tl, tstart, delayed entry",
        "entry, enter, entered, truncation, truncated, truntime",
        "t 0, time 0",
        "at, hour, cycle, day, month, year, mile, km",
    ),
    "cause": _HeaderWords(
        "cause, failure cause, cause of failure, cause of death, cause code, ursache, causa",
        "cause, mode, mechanism, ausfallart, ausfallursache",
        "reason, failure type, type of failure, event type, fault, defect, damage, subset id",
    ),
    "ramp": _HeaderWords("ramp, ramp rate, stress rate", "ramp", "rate"),
}

_MEASURE = re.compile(
    r"[kmg]?hz|rpm|cpm|[kmg]?pa|[pk]si|bar|[km]?v|ma|kw|kn|nm|[kmµμ]g|[cmµμ]m|%|(°|º|deg) ?[cfk]"
)
"""Units of anything but time. A single letter, as in "Cycles (N)", may be a symbol."""
_SPANS = listed("seconds, days, weeks, months, years, miles")
_LABELS = listed(
    "id, index, idx, no, nr, num, number, serial, sn, sno, seq, seqno, row, obs, unit, item, part, "
    "specimen, sample, subject, patient, pid, name, label, tag, barcode, unnamed, rowname, key, "
    "device, dut, asset, case, record, position, slot, socket, channel, lot, batch, run, order, "
    "operator, technician, tester, inspector, engineer, user, by, uuid, ref, reference, probe"
)
_STAMPS = listed("date, dt, timestamp, stamp, datetime, datum, fecha, logged, recorded, created")
_YEARS = listed("year, yr, jahr, baujahr, annee, ano, anno, vintage, built, made, installed")
_SO_FAR = listed("cumulative, cumulated, cum, cumul, accumulated")
_NOTES = listed("note, comment, remark, description, memo, info, bemerkung, kommentar, notiz")
_RESULTS = listed(
    "rank, cdf, probability, prob, percent, pct, survival, surv, reliability, unreliability, "
    "hazard, std, se, ci, cumulative, cum, log, ln"
)
_NUMBER_OF = listed("n, no, nr, num, number, count, qty, quantity, freq, frequency")
_OF_UNITS = HEADER_FILLERS | _NUMBER_OF | listed("of, item, still")
_FAILURES = listed(
    "failure, failed, fail, failing, event, death, dead, died, observed, d, f, return"
)
_SUSPENSIONS = listed(
    "suspension, suspended, susp, censored, censor, cens, censoring, survivor, survived, "
    "surviving, unfailed, running, runout, lost, c, s"
)
_WITHDRAWALS = listed("removed, removal, withdrawn, withdrawal")
_ENDS = {
    "lower": "lower, left, l, lo, lb, xl, from, after",
    "upper": "upper, right, r, u, hi, ub, xr, xu, to, before",
    "start": "start, begin, beginning, tstart",
    "stop": "end, stop, finish, tstop",
}
_LAST_SEEN = "inspected, inspection, good, ok, seen"
_OF_AN_END = listed(
    f"{', '.join(_ENDS.values())}, {_LAST_SEEN}, {_TIME_WORDS}, {_NAMES['time'].beside}, last, "
    "previous, prev, known, bound, interval, point, endpoint, t, x, y, age, mile, max, 0, 1, 2"
)


class Name:
    """A header cell, taken apart."""

    def __init__(self, text: str, unit: str = "") -> None:
        self.text, self.words = text, header_words(text)
        self.key, self._set = " ".join(self.words), set(self.words)
        bracket = re.search(r"[(\[]\s*(?:in )?(.*?)\s*[)\]]", f"{text} {unit}")
        self._unit = (bracket[1] if bracket else unit).casefold()
        self._matches = {role: self._match(role) for role in _NAMES}

    def match(self, role: str) -> Match:
        return self._matches[role]

    def _match(self, role: str) -> Match:
        names = _NAMES[role]
        if self.key in listed(names.exact):
            found = Match.EXACT
        elif self.has(names.words):
            is_phrase = self._set <= listed(names.words) | listed(names.beside)
            found = Match.PHRASE if is_phrase else Match.PART
            found = Match.WEAK if self.has(names.against) else found
        else:
            is_weak = self.key in listed(names.weak) or (role == "stress" and self.has(_QUANTITIES))
            return Match.WEAK if is_weak or (role == "time" and self._has_a_span) else Match.NONE
        is_contradicted = {
            "time": self.is_measured,
            "entry": self.is_measured,
            "count": not self.may_count,
            "removed": not self.may_count,
        }
        return Match.WEAK if is_contradicted.get(role) else found

    @property
    def _has_a_span(self) -> bool:
        return bool(_SPANS.intersection(header_words(self.text, singular=False)))

    @property
    def is_measured(self) -> bool:
        """Whether it has a unit that is none of time."""
        return _MEASURE.fullmatch(self._unit) is not None

    @property
    def may_count(self) -> bool:
        """The s of "Failure(s)" is no second."""
        return not self.is_measured and self._unit not in (TIME_UNITS | {"g", "v"}) - {"s", "d"}

    @property
    def has_odd_unit(self) -> bool:
        """For a count. Whatever stands in its brackets may be a unit."""
        own = _OF_UNITS | _FAILURES | _SUSPENSIONS | listed("pc, piece, each, r, ri, i, stk, stuck")
        return not set(header_words(self._unit)) <= own

    @property
    def has_unit_of_stress(self) -> bool:
        return re.fullmatch(r"[kmg]?pa|[pk]si|[km]?v|kn|(°|º|deg) ?[cfk]", self._unit) is not None

    def speaks_against(self, role: str) -> bool:
        return self.has(_NAMES[role].against) or (role == "time" and self.is_measured)

    @property
    def is_temperature(self) -> bool:
        return self.has(_TEMPERATURES) or self._unit.startswith(("°", "º", "deg"))

    @property
    def is_elapsed(self) -> bool:
        """Of a time that may count from the unit's entry."""
        return self.has("duration, futime, follow, followup, since, elapsed, tenure, dauer, duree")

    def has(self, words: str) -> bool:
        return bool(self._set & listed(words))

    @property
    def is_label(self) -> bool:
        """Of a unit, its lot, or whoever tested it."""
        if self.text == "#" or self.words[:1] == ["unnamed"]:
            return True
        if self.is_plural or self.match("count") or " of " in self.key:
            return False
        if self.words[:1] and self.words[0] in _NUMBER_OF and len(self.words) > 1:
            return False
        last = [word for word in self.words if not word.isdigit()][-1:]
        return bool(_LABELS.intersection(last)) or self.has("serial, id")

    @property
    def is_stamp(self) -> bool:
        return bool(self._set & _STAMPS)

    @property
    def of_years(self) -> bool:
        return bool(self._set & _YEARS)

    @property
    def is_cumulative(self) -> bool:
        """Of the failures so far."""
        rest = Name(" ".join(word for word in self.words if word not in _SO_FAR))
        counts = rest.of_failures or bool(rest.match("count"))
        return bool(self._set & _SO_FAR) and counts and "%" not in self.text

    @property
    def is_note(self) -> bool:
        return bool(self._set & _NOTES)

    @property
    def is_result(self) -> bool:
        """Of something worked out from the data, such as a median rank."""
        return bool(self._set & _RESULTS) and self.match("time") < Match.PART

    @property
    def is_plural(self) -> bool:
        return header_words(self.text, singular=False) != self.words

    @property
    def says_number(self) -> bool:
        """As "No. failed" and "Failure count" do, and "Failure no." does not."""
        first = bool(self.words) and self.words[0] in _NUMBER_OF
        return first or self.text.startswith("#") or self.has("count, qty, quantity, freq")

    @property
    def of_failures(self) -> bool:
        return self._is_only(_FAILURES)

    @property
    def of_suspensions(self) -> bool:
        return self._is_only(_SUSPENSIONS) or self.key.endswith("not failed")

    @property
    def of_withdrawals(self) -> bool:
        return self._is_only(_WITHDRAWALS)

    @property
    def of_survivors(self) -> bool:
        """These may be the units that leave then, or all that are left."""
        return self._is_only(
            listed("survivor, survived, surviving, unfailed, running, remaining, alive")
        )

    @property
    def of_risk(self) -> bool:
        is_said = self.has("risk, entering") or "on test" in self.key
        is_phrase = len(self.words) > 1 and self._is_only(
            listed("at, risk, entering, on, test, set")
        )
        return self.key in ("nrisk", "atrisk", "entering") or (is_said and is_phrase)

    @property
    def end(self) -> str | None:
        """`lower` or `upper` of an interval, or `start` or `stop`, which may mean other things."""
        if self.has("truncation, truncated, censored, ci, limit, confidence") or self.is_stamp:
            return None
        if self.has("last, previous, prev") and self.has(_LAST_SEEN):
            return "lower"
        if self.key == "state end time" or " to " in self.key:
            return None
        found = [end for end, words in _ENDS.items() if self.has(words)]
        return found[0] if len(found) == 1 else None

    @property
    def is_plain_end(self) -> bool:
        """Whether it can only be an end of a time, unlike "lower load" and "left hinge"."""
        return self._set <= _OF_AN_END | TIME_UNITS and not self.is_measured

    def _is_only(self, words: frozenset[str]) -> bool:
        return self.may_count and bool(self._set & words) and self._set <= words | _OF_UNITS


def is_known(text: str) -> bool:
    """Whether a header's cell is the name of a column that a life test has."""
    name = Name(text)
    best = max(map(name.match, _NAMES))
    if len(name.words) > 3:
        return best == Match.EXACT
    return bool(best) or name.key in ("lower", "upper", "start", "end", "left", "right")


def header_words(text: str, singular: bool = True) -> list[str]:
    """The words of a header, in lower case and the singular, without accents or a unit."""
    text = re.sub(r"[(\[].*", "", text) or text
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[^\W\d])(?=\d)", " ", text)
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    found = re.findall(r"[^\W_]+", plain.casefold())
    return [_singular(word) for word in found] if singular else found


def _singular(word: str) -> str:
    return word if word in ("cens", "temps") else re.sub(r"(?<=\w[^su])s$", "", word)
