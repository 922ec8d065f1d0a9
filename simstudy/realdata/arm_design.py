"""One arm's rows as a sample, and the scheme by which a bootstrap redraws it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simstudy import values
from simstudy.errors import Problems
from simstudy.lifetime.model.plans import Plan, Stress
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.reading import ArmFactors, read_arm
from simstudy.lifetime.sampling.schemes import MAX_UNITS, SCHEMES, ArmDesign, Rule, Scheme
from simstudy.lifetime.vectors import read_vector
from simstudy.realdata import schemes
from simstudy.realdata.reading.records import Records


class ObservedArm(NamedTuple):
    arm: Arm
    design: ArmDesign | None
    censoring: str
    """The scheme, and how that is known."""


class ArmRows:
    """`place` is the arm's index and the number of arms, by which it finds its own factors."""

    def __init__(
        self,
        records: Records,
        stress: Stress,
        factors: Mapping[str, Any],
        plan: Plan,
        place: tuple[int, int],
        problems: Problems,
    ) -> None:
        self._factors, self._plan, self._place, self._problems = factors, plan, place, problems
        self._own = ArmFactors(factors, plan, *place)
        self._group = self._whole("group_size", 1)
        self._arm = _as_written(records, self._group, stress)
        self._is_bare = records.removed is None and bool(records.failed.all())
        self._rows = self._arm.units // self._group

    def observe(self, rng: np.random.Generator) -> ObservedArm | None:
        if "censoring" not in self._own:
            return self._recognised()
        scheme = SCHEMES.get(str(self._own.get("censoring", self._problems)))
        is_timed = not len(self._arm.spans)
        # Else the data are only the failures of a larger test.
        is_whole = (
            self._is_bare
            and is_timed
            and ("n" not in self._own or self._whole("n", 1) * self._group == self._rows)
        )
        factors = {**self._implied(scheme, is_whole), **self._factors}
        design = read_arm(factors, self._problems, self._plan, *self._place)
        if design is None or scheme is None:
            return None
        try:
            arm, text = self._reconcile(design, is_whole, rng)
        except schemes.Mismatch as error:
            self._problems.add(f"the data do not fit censoring {scheme.name}: {error}")
            return None
        return ObservedArm(arm, design, f"{scheme.name}, {text}")

    def _whole(self, name: str, default: int) -> int:
        value = self._own.get(name, self._problems, default)
        if value in (None, default):
            return default
        return values.whole_number(value, name, self._problems, 1, MAX_UNITS) or default

    def _recognised(self) -> ObservedArm:
        if (n := self._whole("n", self._rows)) != self._rows:
            self._problems.add(
                f"n = {n}, but the data have {self._rows:,} units; give censoring=NAME, to say "
                "when the others left"
            )
        design, text = schemes.recognise(self._arm, self._group) or (None, "not known")
        is_told = design is None or text == "complete"
        return ObservedArm(self._arm, design, text if is_told else f"{text}, as the data show")

    def _implied(self, scheme: Scheme | None, is_whole: bool) -> dict[str, Any]:
        """The factors that the data settle."""
        arm, names = self._arm, scheme.factors if scheme else ()
        if is_whole or scheme is None:
            return {"n": self._rows // self._group}
        implied: dict[str, Any] = {"n": self._rows, "unseen": arm.failed - int(arm.counts.sum())}
        if scheme.name == "adaptive_progressive" or not {"t_min", "t_max"} & set(names):
            implied["m"] = arm.failed + self._whole("unseen", 0) * (not len(arm.spans))
        if scheme.name == "type1" and len(arm.withdrawal_times):
            implied["t_max"] = arm.withdrawal_times[-1]
        if scheme.name == "random":
            implied["censored"] = 1 - arm.failed / max(1, self._rows)
        if scheme.name != "adaptive_progressive" and "removals" in names:
            seen = schemes.recognise(arm, self._group)
            implied |= {"removals": ",".join(map(str, seen[0].removals)) or "last"} if seen else {}
        if "inspections" in names and (design := schemes.inspections_of(arm, scheme.rule)):
            given = self._own.get("inspections", Problems())
            if given is None or read_vector(given, "", Problems()) == design.inspections:
                shares = design.withdrawn[:-1] or (0,)
                implied |= {"inspections": list(design.inspections), "withdrawn": list(shares)}
        return implied

    def _reconcile(
        self, design: ArmDesign, is_whole: bool, rng: np.random.Generator
    ) -> tuple[Arm, str]:
        written = self._arm
        if len(written.entry_times):
            raise schemes.Mismatch("it watches every unit from time 0, and some enter later")
        if design.group_size != self._group:
            raise schemes.Mismatch("it has no groups, and group_size is given")
        if is_whole:
            if design.n * design.group_size != self._rows:
                raise schemes.Mismatch(f"{self._rows:,} units make no groups of {self._group}")
            lives = schemes.withdrawing(written, np.empty(0), np.empty(0)).by_unit()
            picks = design.removals or design.removal_p or any(design.withdrawn[:-1])
            by_chance = bool(picks) or design.rule == Rule.RANDOM or self._group > 1
            text = "applied to the complete sample" + ", choosing units by the seed" * by_chance
            return schemes.censor(lives, design, rng), text
        if design.rule in (Rule.RANDOM, Rule.RELABEL):
            if len(written.spans):
                raise schemes.Mismatch("it times every failure, and some lie in intervals")
            if design.n != self._rows:
                raise schemes.Mismatch(f"n = {design.n:,}, and there are {self._rows:,} units")
            return written, "as given"
        if design.removal_p is not None:
            if self._is_bare:
                raise schemes.Mismatch("its removals are random, so a column must give them")
            design = replace(design, removals=schemes.removals_of(written, self._group))
        implied = schemes.with_withdrawals(written, design)
        if self._is_bare:
            return implied, "which gives the withdrawals beside these failures"
        if not (
            np.array_equal(implied.withdrawal_counts, written.withdrawal_counts)
            and np.allclose(implied.withdrawal_times, written.withdrawal_times, 1e-9, 0)
        ):
            raise schemes.Mismatch("it withdraws other numbers of units, or at other times")
        is_grouped = design.rule == Rule.COUNTED and len(written.failures)
        return implied, "which keeps only each failure's interval" if is_grouped else "as given"


def _as_written(records: Records, group: int, stress: Stress) -> Arm:
    """Where units are in groups a row counts groups, and the rest of a failed group leave too."""
    count = records.count.astype(float)
    groups = count + (0 if records.removed is None else records.removed)
    timed = (records.lower == records.upper) & (count > 0)
    spanned = records.failed & ~timed & (count > 0)
    leaving = group * (groups - count * spanned) - count * timed
    order = np.flatnonzero(timed)[np.argsort(records.lower[timed], kind="stable")]
    return Arm(
        records.lower[order],
        *schemes.tallied(records.time, leaving),
        count[order] if (count[order] > 1).any() else None,
        records.causes.codes[order] if records.causes else None,
        *schemes.tallied(records.entry, group * groups * (records.entry > 0)),
        spans=np.column_stack([records.lower, records.upper, count])[spanned],
        span_group=group,
        stress=stress,
        span_causes=records.causes.codes[spanned] if records.causes and group == 1 else None,
    )
