"""The arms that the estimators see, and the design that a bootstrap redraws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy import values
from simstudy.errors import Problems
from simstudy.lifetime.model.plans import PLANS, Plan
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.sampling.schemes import (
    MAX_UNITS,
    ArmDesign,
    Design,
    Rule,
    Scheme,
    design_factors,
    read_design,
    read_tau,
    schemes_of,
)
from simstudy.realdata import schemes
from simstudy.realdata.options import ARMS, Options
from simstudy.realdata.reading.records import Records

NO_SCHEME = (
    "the censored times do not show their scheme; give censoring=NAME and its factors, such as "
    "censoring=random"
)


@dataclass(frozen=True)
class Observed:
    names: list[str]
    arms: list[Arm]
    tau: float
    design: Design | None
    censoring: list[str]
    """For each arm, its scheme and how that is known."""
    notes: list[str]

    @property
    def failures(self) -> int:
        return sum(len(arm.failures) for arm in self.arms)

    @property
    def censored(self) -> int:
        return sum(int(arm.withdrawal_counts.sum()) for arm in self.arms)


def observe(records: Records, plan: Plan, options: Options, problems: Problems) -> Observed | None:
    factors, before = options.factors, len(problems)
    tau = read_tau(plan, factors, problems)
    named = schemes_of(plan, factors)
    if None not in named:
        usable = design_factors(plan, [*filter(None, named)])
        for name in factors:
            if name not in usable and not name.startswith("group_size"):
                problems.add(f"{name} is not used by plan {plan.name} with this censoring")
    names = list(ARMS) if len(plan.arms) > 1 else [options.arm or "all"]
    if len(problems) > before:
        return None
    rng = np.random.default_rng(options.seed)
    found = []
    for name, suffix, scheme in zip(names, plan.arms, named, strict=True):
        rows = np.ones(len(records.time), bool)
        if name != "all" and records.arms is not None:
            rows = records.arms.codes == ARMS.index(name)
        own = _Arm(records, rows, _of_arm(factors, suffix), problems)
        found.append(own.observe(scheme, tau or 0.0, rng, f"in the {name} arm, " * bool(suffix)))
    if len(problems) > before:
        return None
    arms, designs, censoring = (list(column) for column in zip(*found, strict=True))
    design = None if None in designs else Design(tuple(designs), tau or 0.0)
    notes = sorted({scheme.caveat for scheme in named if scheme and scheme.caveat})
    return Observed(names, arms, tau or 0.0, design, censoring, notes)


def _of_arm(factors: Mapping[str, Any], suffix: str) -> dict[str, Any]:
    shared = {name: v for name, v in factors.items() if not name.endswith(("_use", "_accel"))}
    own = {n.removesuffix(f"_{suffix}"): v for n, v in factors.items() if n.endswith(f"_{suffix}")}
    return shared | own


class _Arm:
    def __init__(
        self, records: Records, rows: np.ndarray, factors: dict[str, Any], problems: Problems
    ) -> None:
        self._factors, self._problems = factors, problems
        size = factors.get("group_size", 1)
        self._group = values.whole_number(size, "group_size", problems, 1, MAX_UNITS) or 1
        time, failed, count = records.time[rows], records.failed[rows], records.count[rows]
        removed = 0 if records.removed is None else records.removed[rows]
        self._is_bare = records.removed is None and not count[~failed].any()
        self._lives = np.sort(np.repeat(time[failed], count[failed]))
        # Where units are in groups a row counts groups, and the rest of a failed group leave too.
        leaving = self._group * (count + removed).astype(float) - count * failed
        self._as_written = schemes.merged(self._lives, time, leaving)
        self._units = int(count.sum() + np.sum(removed))

    def observe(
        self, scheme: Scheme | None, tau: float, rng: np.random.Generator, where: str
    ) -> tuple[Arm, ArmDesign | None, str]:
        arm, own = self._as_written, Problems()
        if "censoring" not in self._factors:
            if self._factors.get("n", self._units) != self._units:
                self._problems.add(
                    f"{where}n = {self._factors['n']}, but the data have {self._units:,} units; "
                    "give censoring=NAME, to say when the others left"
                )
            seen, text = schemes.recognise(arm, self._group) or (None, "not known")
            return (
                arm,
                seen,
                text + ", as the data show" * (seen is not None and text != "complete"),
            )
        is_whole = self._is_bare and self._is_whole_sample()
        design = read_design(PLANS["single"], self._completed(scheme, is_whole), own)
        text = ""
        if design and scheme:
            try:
                arm, text = self._reconcile(design.arms[0], is_whole, tau, rng)
            except schemes.Mismatch as error:
                own.add(f"the data do not fit censoring {scheme.name}: {error}")
            text = f"{scheme.name}, {text}"
        for message in own:
            self._problems.add(where + message)
        return arm, design.arms[0] if design else None, text

    def _is_whole_sample(self) -> bool:
        """Else the data are only the failures of a larger test."""
        n = values.whole_number(self._factors.get("n", 1), "n", Problems(), 1, MAX_UNITS) or 1
        return "n" not in self._factors or n * self._group == self._units

    def _completed(self, scheme: Scheme | None, is_whole: bool) -> dict[str, Any]:
        """The user's factors, and those that the data settle."""
        if is_whole:
            return {"n": self._units // self._group, **self._factors}
        arm, implied = self._as_written, dict[str, Any](n=self._units)
        name = scheme.name if scheme else ""
        if name in ("type2", "progressive", "progressive_first_failure", "adaptive_progressive"):
            implied["m"] = len(arm.failures)
        if name == "type1" and len(arm.withdrawal_times):
            implied["t_max"] = arm.withdrawal_times[-1]
        if name == "random":
            implied["censored"] = 1 - len(arm.failures) / max(1, self._units)
        if name.startswith("progressive") and (seen := schemes.recognise(arm, self._group)):
            implied["removals"] = ",".join(map(str, seen[0].removals)) or "last"
        return implied | self._factors

    def _reconcile(
        self, design: ArmDesign, is_whole: bool, tau: float, rng: np.random.Generator
    ) -> tuple[Arm, str]:
        if design.group_size != self._group:
            raise schemes.Mismatch("it has no groups, and group_size is given")
        if is_whole:
            if design.n * design.group_size != self._units:
                raise schemes.Mismatch(f"{self._units:,} units make no groups of {self._group}")
            by_chance = design.rule in (Rule.PROGRESSIVE, Rule.ADAPTIVE, Rule.RANDOM)
            text = "applied to the complete sample" + ", choosing units by the seed" * by_chance
            return schemes.censor(self._lives, design, tau, rng), text
        written = self._as_written
        if design.rule in (Rule.RANDOM, Rule.RELABEL):
            if design.n != self._units:
                raise schemes.Mismatch(f"n = {design.n:,}, and there are {self._units:,} units")
            return written, "as given"
        implied = schemes.with_withdrawals(self._lives, design)
        if self._is_bare:
            return implied, "which gives the withdrawals beside these failures"
        if not (
            np.array_equal(implied.withdrawal_counts, written.withdrawal_counts)
            and np.allclose(implied.withdrawal_times, written.withdrawal_times, 1e-9, 0)
        ):
            raise schemes.Mismatch("it withdraws other numbers of units, or at other times")
        return written, "as given"
