"""What `fit` returns."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.document.exports import Figures, Page, Tables, in_a_cell
from simstudy.document.writers import terminal
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.arms import MASKED, Arm
from simstudy.realdata.family_fit import FamilyFit, Row
from simstudy.realdata.observed import Observed
from simstudy.realdata.output.report import fit_document
from simstudy.realdata.reading.records import Reading

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `simstudy.fit` returns. `print` shows all of it.

    With several families, the best by AIC comes first in each table, and is the one that answers.

    Attributes
    ----------
    estimates : DataFrame
        Each estimator's `estimate`, `se` and `status`, for each parameter and derived quantity.
    intervals : DataFrame
        The `lower` and `upper` limits of each kind of interval.
    covariance : DataFrame
        Of the maximum-likelihood estimates of the parameters, with their names on both axes.
    tests : DataFrame
        The `statistic`, `df` and `p_value` of each test.
    ranking : DataFrame
        The families, by AIC.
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
    _observed: Observed
    _families: Sequence[FamilyFit]
    _notes: Sequence[str]
    _seed: int

    @property
    def warnings(self) -> list[str]:
        of_fits = _once({one.name: one.warnings for one in self._families})
        return [*map(_sentence, self._reading.warnings), *of_fits]

    @property
    def notes(self) -> list[str]:
        of_fits = _once({one.name: one.notes for one in self._families})
        return [*self._observed.notes, *self._notes, *of_fits]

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
        return _frame(self._rows()["estimates"])

    @property
    def intervals(self) -> "pd.DataFrame":
        return _frame(self._rows()["intervals"])

    @property
    def diagnostics(self) -> "pd.DataFrame":
        """R-hat and the effective sample size of each set of chains."""
        return _frame(self._rows()["diagnostics"])

    @property
    def ranking(self) -> "pd.DataFrame":
        return _frame(self._rows()["ranking"]).drop(columns="arms")

    @property
    def tests(self) -> "pd.DataFrame":
        """Of the life–stress law, and of stated values."""
        return _frame(self._rows()["tests"])

    @property
    def incidence(self) -> "pd.DataFrame":
        """Each cause's cumulative incidence at the end of each arm."""
        return _frame(self._rows()["incidence"])

    def to_dict(self) -> Row:
        """What `--json` prints. A number that is missing or infinite is None, and an interval
        names its infinite limits under `infinite`."""
        content = self._content()
        for row in content["intervals"]:
            if sides := [side for side in ("lower", "upper") if math.isinf(row[side])]:
                row["infinite"] = sides
        return _finite(content)

    def tables(self) -> Tables:
        """To show, or to `save` as Markdown, CSV, LaTeX, Word or Excel."""
        return Tables.of(fit_document(self._content()))

    def figures(self) -> Figures:
        """To show, or to `save` as PDF, PNG or SVG."""
        from simstudy.realdata.output.figures import fit_charts

        return Figures(fit_charts(self._content(), self._observed, self._families))

    def report(self, path: str | PathLike[str] | None = None) -> Page:
        """The answer, tables and plots as one document, written to any `path`: a web page, unless
        its ending names LaTeX, Word, Excel or Markdown."""
        page = Page(fit_document(self._content(), self.figures().charts))
        if path is not None:
            page.save(path, spare=[Path(self._reading.source)])
        return page

    def __repr__(self) -> str:
        return terminal.write(fit_document(self._content(), for_terminal=True))

    def _repr_html_(self) -> str:
        return in_a_cell(fit_document(self._content()))

    def _content(self) -> Row:
        messages = {"warnings": self.warnings, "notes": self.notes}
        return {
            "data": self.data,
            "model": self._model(),
            **self._rows(),
            "fit": self.fit,
            **messages,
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
            facts[model.plan.factors[0]] = levels
        if model.law.is_thermal:
            facts["degrees"] = model.degrees
        if model.causes:
            facts |= {"causes": list(model.causes), "shared": list(model.shared)}
        described = {label: analysis.facts(label) for label in analysis.estimators}
        return facts | {"methods": {label: own for label, own in described.items() if own}}

    def _rows(self) -> dict[str, list[Row]]:
        families, best = self._families, self.fit["aic"]

        def of_all(rows: Callable[[FamilyFit], list[Row]]) -> list[Row]:
            return [{"family": one.name, **row} for one in families for row in rows(one)]

        return {
            "estimates": of_all(FamilyFit.estimates),
            "intervals": of_all(FamilyFit.intervals),
            "diagnostics": of_all(lambda one: one.posteriors.rows),
            "tests": of_all(lambda one: one.tests),
            "incidence": of_all(lambda one: one.incidence),
            "ranking": [
                {"rank": None if one.mle is None else rank, **one.statistics}
                | {"delta_aic": one.statistics["aic"] - best}
                for rank, one in enumerate(families, 1)
            ],
        }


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
        found["by_cause"] = {
            c: int(arm.counts[arm.causes == k].sum()) for k, c in enumerate(causes)
        }
        found["masked"] = int(arm.counts[arm.causes == MASKED].sum())
    return found


def _once(by_family: dict[str, list[str]]) -> list[str]:
    """Each sentence once, after the families that it is about unless that is all of them."""
    found = []
    for text in dict.fromkeys(text for texts in by_family.values() for text in texts):
        names = [name for name, texts in by_family.items() if text in texts]
        found.append(f"{', '.join(names)}: " * (len(names) < len(by_family)) + text)
    return found


def _frame(rows: list[Row]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows)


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
