"""What `fit` returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.document.exports import Figures, Page, Tables, in_a_cell
from simstudy.document.writers import terminal
from simstudy.lifetime.describing import life_test_facts
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.arms import MASKED, Arm
from simstudy.realdata.answer import queries
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.answer.rows import AnswerRow, RequirementRow
from simstudy.realdata.checks.residuals import residual_columns, residuals
from simstudy.realdata.checks.verdicts import Check
from simstudy.realdata.family_fit import FamilyFit, Row
from simstudy.realdata.observed import Observed
from simstudy.realdata.output.report import fit_document
from simstudy.realdata.reading.records import Reading

if TYPE_CHECKING:
    import pandas as pd

_OF_EACH: dict[str, Callable[[FamilyFit], list[Row]]] = {
    "estimates": FamilyFit.estimates,
    "intervals": FamilyFit.intervals,
    "diagnostics": lambda one: one.posteriors.rows,
    "tests": lambda one: one.tests,
    "incidence": lambda one: one.incidence,
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `simstudy.fit` returns. `print` shows all of it.

    With several families or laws, the best by AIC comes first in each table, and gives the answer.

    Attributes
    ----------
    answer : DataFrame
        The lives at use that 1%, 10% and 50% of units do not reach, and what `derived` names. Each
        has its `estimate`, its `lower` and `upper` limits, and a `bound` on the cautious `side`.
    requirements : DataFrame
        The `verdict` on each of `require`: "shown", "refuted" or "not_shown".
    checks : DataFrame
        Whether the data agree with the law, with a common shape and with the family.
    estimates : DataFrame
        Each estimator's `estimate`, `se` and `status`, for each parameter and derived quantity.
    intervals : DataFrame
        The `lower` and `upper` limits of each kind of interval.
    covariance : DataFrame
        Of the maximum-likelihood estimates of the parameters, with their names on both axes.
    tests : DataFrame
        The `statistic`, `df` and `p_value` of each test.
    ranking : DataFrame
        The families and laws, by AIC.
    arm_fits : DataFrame
        The estimates from each arm by itself.
    residuals : DataFrame
        Each unit's cumulative hazard at its exit.
    diagnostics : DataFrame
        R-hat and the effective sample size of each set of chains.
    incidence : DataFrame
        Each cause's cumulative incidence at the end of each arm.
    fit : dict
        The best family's `loglik`, `aic` and other measures of fit.
    data : dict
        How the data were read.
    warnings, notes : list of str
        What may make the results wrong, and what else to know of them.
    """

    _reading: Reading
    _findings: Findings
    _families: Sequence[FamilyFit]
    _notes: Sequence[str]
    _seed: int

    def survival(
        self, t: ArrayLike, stress: Any = None, *, limits: bool = False, level: float | None = None
    ) -> Any:
        """The chance that a unit outlives the time `t`, which is its reliability.

        Parameters
        ----------
        t : float or array
            Times from 0 up.
        stress : float, str or mapping, optional
            A stress that is held constant. The default is use. It is "accelerated" in a test of
            two levels with no law, and a mapping by name where there are several stresses.
        limits : bool, default False
            Also give confidence limits, of the same kind as those of `answer`.
        level : float, optional
            Their level, which implies `limits`. The default is the fit's.

        Returns
        -------
        float, array or DataFrame
            The maximum-likelihood estimate, in the shape of `t`. With `limits`, a table with a row
            for each time and the columns of `answer`.

        Examples
        --------
        >>> import simstudy
        >>> fit = simstudy.fit([410, 655, 820, 1000], status=["F", "F", "F", "S"])
        >>> fit.survival([0, 500]).round(3).tolist()
        [1.0, 0.811]
        """
        return self._query(queries.SURVIVAL, t, stress, limits, level)

    def hazard(
        self, t: ArrayLike, stress: Any = None, *, limits: bool = False, level: float | None = None
    ) -> Any:
        """The hazard rate at the time `t`. The arguments and the result are as for `survival`."""
        return self._query(queries.HAZARD, t, stress, limits, level)

    def quantile(
        self, p: ArrayLike, stress: Any = None, *, limits: bool = False, level: float | None = None
    ) -> Any:
        """The time by which the share `p` of units have failed: 0.1 gives the B10 life. It is
        infinite if so many never fail. The rest is as for `survival`."""
        return self._query(queries.QUANTILE, p, stress, limits, level)

    @property
    def answer(self) -> "pd.DataFrame":
        return _frame(self._findings.answer.rows, AnswerRow)

    @property
    def requirements(self) -> "pd.DataFrame":
        return _frame([row for _, row in self._findings.answer.judged], RequirementRow)

    @property
    def checks(self) -> "pd.DataFrame":
        return _frame(self._findings.checks.rows, Check)

    @property
    def arm_fits(self) -> "pd.DataFrame":
        return _frame(self._findings.checks.arm_fits)

    @property
    def residuals(self) -> "pd.DataFrame":
        """A row for the units that left an arm together. Those that failed in an interval have the
        `time` and `residual` at its end, and the `earliest` residual at its start."""
        import pandas as pd

        best, observed = self._families[0], self._observed
        if best.mle is None:
            return pd.DataFrame()
        levels = residuals(best.analysis.model, best.mle, observed.arms)
        arms = zip(observed.names, observed.arms, levels, strict=True)
        return pd.concat([pd.DataFrame(residual_columns(*one)) for one in arms], ignore_index=True)

    @property
    def warnings(self) -> list[str]:
        of_fits = _once({self._label(one): one.warnings for one in self._families})
        found = [*self._findings.checks.warnings, *self._findings.answer.warnings]
        return [*map(_sentence, self._reading.warnings), *of_fits, *found]

    @property
    def notes(self) -> list[str]:
        of_fits = _once({self._label(one): one.notes for one in self._families})
        found = [*self._findings.checks.notes, *self._findings.answer.notes]
        return [*found, *self._observed.notes, *self._notes, *of_fits]

    @property
    def covariance(self) -> "pd.DataFrame":
        """The inverse of the observed information. It is NaN where there is no estimate."""
        import pandas as pd

        best = self._families[0]
        names = list(best.analysis.model.parameters)
        return pd.DataFrame(best.covariance(), index=names, columns=names)

    @property
    def data(self) -> Row:
        """How the data were read, with the failures and censored units in all and by arm."""
        observed, reading = self._observed, self._reading
        causes = self._families[0].analysis.model.causes
        arms = [
            {"arm": name, **_counts(arm, causes), "censoring": censoring}
            for name, arm, censoring in zip(
                observed.names, observed.arms, observed.censoring, strict=True
            )
        ]
        facts = {name: deepcopy(x) for name, x in vars(reading).items() if name != "warnings"}
        return {**facts, "failures": observed.failures, "censored": observed.censored, "arms": arms}

    @property
    def fit(self) -> Row:
        """Goodness of fit of the best family, at its MLE."""
        return deepcopy(self._families[0].statistics)

    @property
    def estimates(self) -> "pd.DataFrame":
        return _frame(self._rows("estimates"))

    @property
    def intervals(self) -> "pd.DataFrame":
        return _frame(self._rows("intervals"))

    @property
    def diagnostics(self) -> "pd.DataFrame":
        """R-hat and the effective sample size of each set of chains."""
        return _frame(self._rows("diagnostics"))

    @property
    def ranking(self) -> "pd.DataFrame":
        return _frame(self._rows("ranking")).drop(columns="arms")

    @property
    def tests(self) -> "pd.DataFrame":
        """Of the life–stress law, of stated values, and of a common shape."""
        return _frame(self._rows("tests"))

    @property
    def incidence(self) -> "pd.DataFrame":
        """Each cause's cumulative incidence at the end of each arm."""
        return _frame(self._rows("incidence"))

    def to_dict(self) -> Row:
        """What `--json` prints. A number that is missing or infinite is None, and a row with
        limits names its infinite ones under `infinite`."""
        content = self._content()
        del content["facts"]
        for row in [*content["intervals"], *content["answer"], *content["requirements"]]:
            if keys := [key for key, x in row.items() if isinstance(x, float) and math.isinf(x)]:
                row["infinite"] = keys
        return _finite(content)

    def tables(self) -> Tables:
        """To show, or to `save` as Markdown, CSV, LaTeX, Word or Excel."""
        return Tables.of(fit_document(self._content(), self._findings))

    def figures(self) -> Figures:
        """To show, or to `save` as PDF, PNG or SVG."""
        from simstudy.realdata.output.figures import fit_charts

        return Figures(fit_charts(self._content(), self._findings, self._families))

    def report(self, path: str | PathLike[str] | None = None) -> Page:
        """The answer, tables and plots as one document, written to any `path`: a web page, unless
        its ending names LaTeX, Word, Excel or Markdown."""
        page = Page(fit_document(self._content(), self._findings, self.figures().charts))
        if path is not None:
            page.save(path, spare=[Path(self._reading.source)])
        return page

    def __repr__(self) -> str:
        return terminal.write(fit_document(self._content(), self._findings, for_terminal=True))

    def _repr_html_(self) -> str:
        return in_a_cell(fit_document(self._content(), self._findings))

    @property
    def _observed(self) -> Observed:
        return self._findings.observed

    def _query(
        self, query: queries.Query, at: ArrayLike, stress: Any, limits: bool, level: float | None
    ) -> Any:
        if limits or level is not None:
            return queries.with_limits(query, self._findings, at, stress, level)
        return queries.estimates(query, self._findings, at, stress)

    def _content(self) -> Row:
        findings, best = self._findings, self._families[0]
        names = list(best.analysis.model.parameters)
        new = {
            "answer": findings.answer.rows,
            "requirements": [row for _, row in findings.answer.judged],
            "checks": findings.checks.rows,
            "extrapolation": findings.reach,
            "arm_fits": findings.checks.arm_fits,
        }
        return {
            "data": self.data,
            "model": self._model(),
            "facts": life_test_facts(best.analysis),
            **deepcopy(new),
            **{name: self._rows(name) for name in (*_OF_EACH, "ranking")},
            "covariance": {
                name: dict(zip(names, row, strict=True))
                for name, row in zip(names, best.covariance().tolist(), strict=True)
            },
            "fit": self.fit,
            "warnings": self.warnings,
            "notes": self.notes,
        }

    def _model(self) -> Row:
        analysis, observed = self._families[0].analysis, self._observed
        model, tau = analysis.model, observed.tau
        facts: Row = {
            "family": model.family.name,
            "plan": model.plan_name,
            "tau": (tau[0] if tau else None) if model.plan.is_preset else list(tau) or None,
            "level": analysis.level,
            "seed": self._seed,
        }
        if not model.plan.is_preset:
            is_stepped = model.plan.course == Course.STEPS
            levels = list(observed.arms[0].stress.levels) if is_stepped else observed.levels
            facts |= {"law": model.law.name, "acts_on": model.acts_on, "use": observed.use}
            facts |= _stress_facts(model, observed, levels)
        if model.law.is_thermal:
            facts["degrees"] = model.degrees
        facts |= _further_facts(model)
        if model.is_lagged:
            facts["lag"] = observed.arms[0].stress.constants[0]
        if model.causes:
            facts |= {"causes": list(model.causes), "shared": list(model.shared)}
        described = {label: analysis.facts(label) for label in analysis.estimators}
        return facts | {"methods": {label: own for label, own in described.items() if own}}

    def _rows(self, name: str) -> list[Row]:
        families, best = self._families, self._families[0]
        if name == "ranking":
            return [
                {"rank": None if one.mle is None else rank, **self._names(one)}
                | deepcopy(one.statistics)
                | {"delta_aic": one.statistics["aic"] - best.statistics["aic"]}
                for rank, one in enumerate(families, 1)
            ]
        rows = [(one, row) for one in families for row in _OF_EACH[name](one)]
        rows += [(best, row) for row in self._findings.checks.tests] if name == "tests" else []
        return [self._names(one) | row for one, row in rows]

    def _names(self, fit: FamilyFit) -> dict[str, str]:
        """Its family, and its law if there are several."""
        law = fit.analysis.model.law
        is_only = all(one.analysis.model.law == law for one in self._families)
        return {"family": fit.name} | ({} if is_only else {"law": law.name})

    def _label(self, fit: FamilyFit) -> str:
        return " with ".join(self._names(fit).values())


def _stress_facts(model: Model, observed: Observed, levels: list[Level]) -> Row:
    """Where each unit has its own stress, the levels are left out."""
    plan, stress, listed = model.plan, observed.arms[0].stress, not observed.own_stresses
    facts: Row = dict(zip(plan.constants, stress.constants, strict=True))
    if not plan.stresses:
        return facts | ({plan.level_factors[0]: levels} if listed and plan.has_rate else {})
    facts["use"] = dict(zip(plan.stresses, observed.use, strict=True))
    facts["stresses"] = {one.name: one.law.name for one in model.law.stresses}
    facts["interactions"] = list(map(list, model.law.interactions))
    return facts | (
        {"stress": [dict(zip(plan.stresses, x, strict=True)) for x in levels]} if listed else {}
    )


def _further_facts(model: Model) -> Row:
    """Only those that the model has."""
    facts = {
        "varies": list(model.varies),
        "known": {name: known.value for name, known in model.known.items()},
        "cure": model.cure,
        "path": model.path,
        "families": {name: family.name for name, family, _ in model.components}
        if model.unlike
        else None,
        "dependence": model.dependence,
        "populations": {one.name: one.model.family.name for one in model.populations},
        "shared": list(model.shared),
        "joint": model.is_joint,
    }
    return {key: value for key, value in facts.items() if value}


def _counts(arm: Arm, causes: Sequence[str]) -> Row:
    found: Row = {"failures": arm.failed, "censored": arm.units - arm.failed}
    if len(arm.spans):
        found["in_intervals"] = int(arm.spans[:, 2].sum())
    if len(arm.entry_times):
        found["entered_late"] = int(arm.entry_counts.sum())
    if tau := arm.stress.tau:
        stages = np.searchsorted(tau, np.append(arm.failures, arm.spans[:, 1]))
        counts = np.bincount(stages, np.append(arm.counts, arm.spans[:, 2]), len(tau) + 1)
        found |= {"failures_by_tau": int(counts[0]), "by_stage": counts.astype(int).tolist()}
    if causes and arm.causes is not None:
        sizes, codes = arm.counts, arm.causes
        if (arm.causes_of_spans != MASKED).any():
            sizes, codes = (
                np.append(sizes, arm.spans[:, 2]),
                np.append(codes, arm.causes_of_spans),
            )
        found["by_cause"] = {c: int(sizes[codes == k].sum()) for k, c in enumerate(causes)}
        found["masked"] = int(sizes[codes == MASKED].sum())
    return found


def _once(by_family: dict[str, list[str]]) -> list[str]:
    """Each sentence once, after the families that it is about unless that is all of them."""
    found = []
    for text in dict.fromkeys(text for texts in by_family.values() for text in texts):
        names = [name for name, texts in by_family.items() if text in texts]
        found.append((f"{', '.join(names)}: " if len(names) < len(by_family) else "") + text)
    return found


def _frame(rows: Sequence[Mapping[str, Any]], kind: type | None = None) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=kind and list(kind.__annotations__))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."
