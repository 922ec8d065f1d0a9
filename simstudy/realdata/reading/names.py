"""What a column's name suggests. No list of names is complete, so the content has a say too."""

import re
import unicodedata
from typing import NamedTuple

from simstudy.realdata.reading.vocabulary import HEADER_FILLERS, listed

SURE, LIKELY, PERHAPS = range(3)


class Names(NamedTuple):
    """How a role's header is known: surely, by one of its words, or for want of a better."""

    whole: frozenset[str]
    word: frozenset[str]
    weak: frozenset[str]


def _names(whole: str, word: str, weak: str) -> Names:
    return Names(*(listed(text) - {""} for text in (whole, word, weak)))


_NAMES = {
    "time": _names(
        "time, life, lifetime, life time, duration, ttf, futime, failure time, time to failure, "
        "survival time, state end time, time to f or s, zeit, lebensdauer, temps, duree, tiempo, "
        "tempo",
        "time, life, lifetime, duration, hour, hr, cycle, minute, runtime, kilocycle, megacycle, "
        "kcycle, revolution, survtime, stunden, heure, hora, laufzeit",
        "t, x, y, age, day, week, month, year, mile, mileage, km, distance, strength, value, "
        "second, kilometer, kilometre, odometer, survival, exit, exit age, age at exit, stop, "
        "tstop",
    ),
    "status": _names(
        "status, state, event, failed, failure, fail, censored, censor, censoring, cens, fustat, "
        "suspended, f s, f c, s f, c f, f or s, state f or s, etat, statut, estado, zustand",
        "status, censored, censor, censoring, failed, event, suspended, indicator",
        "c, d, e, delta, observed, dead, death, died, broken, outcome, result, type, runout, "
        "suspension, survived, alive, running",
    ),
    "stress": _names(
        "stress, stress level, condition, test condition, arm",
        "stress, condition, accelerated",
        "level, group, treatment",
    ),
    "count": _names(
        "count, frequency, freq, quantity, qty, number in state, number in group, "
        "number of unit, no of unit, "
        "n unit, num unit, unit count, number of item, anzahl, haufigkeit, cantidad, effectif",
        "",
        "n, number, num",
    ),
    "removed": _names(
        "removed, removal, withdrawn, withdrawal", "removed, removal, withdrawn", "r, ri, r i"
    ),
    "entry": _names(
        "entry, enter, entered, entry time, time of entry, time at entry, entry age, age at entry, "
        "age entry, ageentry, left truncation, left truncation time, left truncated, truncation, "
        "truncation time, trunc, ltrunc, tl, tstart, delayed entry",
        "entry, enter, entered, truncation, truncated, truntime",
        "t 0, time 0",
    ),
    "cause": _names(
        "cause, failure cause, cause of failure, cause of death, cause code, ursache, causa",
        "cause, mode, mechanism, ausfallart, ausfallursache",
        "reason, failure type, type of failure, event type, fault, defect, damage, subset id",
    ),
    "ramp": _names("ramp, ramp rate, stress rate", "ramp", "rate"),
}

_QUANTITIES = listed(
    "voltage, volt, kv, temperature, temp, celsius, kelvin, degc, load, pressure, humidity, rh, "
    "current, amp, ampere, force, torque, speed, rpm, mpa, psi, ksi, strain, amplitude, vibration, "
    "dose, power, pstress, temperatur, spannung, temperatura"
)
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
_LOWER = listed("lower, left, l, lo, lb, xl, from, after")
_UPPER = listed("upper, right, r, u, hi, ub, xr, xu, to, before")
_STARTS = listed("start, begin, beginning, tstart")
_ENDS = listed("end, stop, finish, tstop")


class Name:
    """A header cell, taken apart."""

    def __init__(self, text: str) -> None:
        self.text, self.words = text, header_words(text)
        self.key, self._set = " ".join(self.words), set(self.words)

    def rank(self, role: str) -> int | None:
        """`SURE`, `LIKELY`, `PERHAPS`, or None if the name is not one of that role's."""
        names = _NAMES[role]
        if self.key in names.whole:
            return SURE
        if self._set & names.word:
            return LIKELY
        weak = self.key in names.weak or (role == "stress" and self._set & _QUANTITIES)
        spans = _SPANS.intersection(header_words(self.text, singular=False))
        return PERHAPS if weak or (role == "time" and spans) else None

    def has(self, words: str) -> bool:
        return bool(self._set & listed(words))

    @property
    def is_label(self) -> bool:
        """Of a unit, its lot, or whoever tested it."""
        if self.text == "#" or self.words[:1] == ["unnamed"]:
            return True
        if self.is_plural or self.key in _NAMES["count"].weak or " of " in self.key:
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
        counts = rest.of_failures or rest.rank("count") is not None
        return bool(self._set & _SO_FAR) and counts and "%" not in self.text

    @property
    def is_note(self) -> bool:
        return bool(self._set & _NOTES)

    @property
    def is_result(self) -> bool:
        """Of something worked out from the data, such as a median rank."""
        return bool(self._set & _RESULTS) and self.rank("time") not in (SURE, LIKELY)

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
        return self.key in ("nrisk", "atrisk", "entering") or (
            len(self.words) > 1 and self._is_only(listed("at, risk, entering, on, test, set"))
        )

    @property
    def end(self) -> str | None:
        """`lower` or `upper` of an interval, or `start` or `stop`, which may mean other things."""
        if self.has("truncation, truncated, censored, ci, limit, confidence") or self.is_stamp:
            return None
        if self.has("last, previous, prev") and self.has("inspected, inspection, good, ok, seen"):
            return "lower"
        if self.key == "state end time" or " to " in self.key:
            return None
        ends = {"lower": _LOWER, "upper": _UPPER, "start": _STARTS, "stop": _ENDS}
        found = [end for end, words in ends.items() if self._set & words]
        return found[0] if len(found) == 1 else None

    def _is_only(self, words: frozenset[str]) -> bool:
        return bool(self._set & words) and self._set <= words | _OF_UNITS


def is_known(text: str) -> bool:
    """Whether a header's cell is the name of a column that a life test has."""
    name = Name(text)
    ranks = {name.rank(role) for role in _NAMES} - {None}
    if len(name.words) > 3:
        return SURE in ranks
    return bool(ranks) or name.key in ("lower", "upper", "start", "end", "left", "right")


def header_words(text: str, singular: bool = True) -> list[str]:
    """The words of a header, in lower case and the singular, without accents or a unit."""
    text = re.sub(r"[(\[].*", "", text) or text
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[^\W\d])(?=\d)", " ", text)
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    found = re.findall(r"[^\W_]+", plain.casefold())
    return [_singular(word) for word in found] if singular else found


def _singular(word: str) -> str:
    return word if word in ("cens", "temps") else re.sub(r"(?<=\w[^su])s$", "", word)
