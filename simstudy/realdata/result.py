"""What `fit` returns."""

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.realdata.family_fit import FamilyFit, Row
from simstudy.realdata.observed import Observed
from simstudy.realdata.reading.records import Reading

if TYPE_CHECKING:
    import pandas as pd


class Fit:
    """`print` shows all of it. With several families the best by AIC comes first."""

    def __init__(
        self,
        reading: Reading,
        observed: Observed,
        families: Sequence[FamilyFit],
        notes: Sequence[str],
        seed: int,
    ) -> None:
        self._reading, self._observed, self._families = reading, observed, families
        self._seed = seed
        prefixes = [f"{one.name}: " * (len(families) > 1) for one in families]
        own = list(zip(prefixes, families, strict=True))
        self.warnings = [_sentence(text) for text in reading.warnings]
        self.warnings += [prefix + text for prefix, one in own for text in one.warnings]
        self.notes = [*observed.notes, *notes]
        self.notes += [prefix + text for prefix, one in own for text in one.notes]

    @property
    def data(self) -> Row:
        """How the data were read, with the failures and censored units in all and by arm."""
        observed, reading = self._observed, self._reading
        arms = [
            {
                "arm": name,
                "failures": len(arm.failures),
                "censored": int(arm.withdrawal_counts.sum()),
                "censoring": censoring,
            }
            | (
                {"failures_by_tau": int(np.sum(arm.failures <= observed.tau))}
                if observed.tau
                else {}
            )
            for name, arm, censoring in zip(
                observed.names, observed.arms, observed.censoring, strict=True
            )
        ]
        facts = {name: value for name, value in vars(reading).items() if name != "warnings"}
        return {**facts, "failures": observed.failures, "censored": observed.censored, "arms": arms}

    @property
    def fit(self) -> Row:
        """Goodness of fit of the best family, at its MLE."""
        return self._families[0].statistics

    @property
    def estimates(self) -> "pd.DataFrame":
        return _frame(self._rows()["estimates"])

    @property
    def intervals(self) -> "pd.DataFrame":
        return _frame(self._rows()["intervals"])

    @property
    def diagnostics(self) -> "pd.DataFrame":
        """R-hat and the effective sample size of the chains of `bayes`."""
        return _frame(self._rows()["diagnostics"])

    @property
    def ranking(self) -> "pd.DataFrame":
        return _frame(self._rows()["ranking"]).drop(columns="arms")

    def to_dict(self) -> Row:
        """What `--json` prints. A number that is missing or infinite is None."""
        return _finite(self._content())

    def report(self, path: str | PathLike[str]) -> None:
        """Write the tables and plots as one self-contained HTML page."""
        from simstudy.publish.fit_report import fit_report
        from simstudy.publish.output import save

        page = fit_report(self._content(), self._observed, self._families[0])
        save(Path(path), page.encode(errors="replace"), spare=[Path(self._reading.source)])

    def __repr__(self) -> str:
        from simstudy.realdata.wording import as_text

        return as_text(self._content())

    def _content(self) -> Row:
        analysis = self._families[0].analysis
        model = {
            "family": self._families[0].name,
            "plan": analysis.model.plan_name,
            "tau": self._observed.tau or None,
            "level": analysis.level,
            "seed": self._seed,
        }
        messages = {"warnings": self.warnings, "notes": self.notes}
        return {"data": self.data, "model": model, **self._rows(), "fit": self.fit, **messages}

    def _rows(self) -> dict[str, list[Row]]:
        families, best = self._families, self.fit["aic"]
        return {
            "estimates": [row for one in families for row in one.estimates()],
            "intervals": [row for one in families for row in one.intervals()],
            "diagnostics": [row for one in families for row in one.diagnostics],
            "ranking": [
                {"rank": None if one.mle is None else rank, **one.statistics}
                | {"delta_aic": one.statistics["aic"] - best}
                for rank, one in enumerate(families, 1)
            ],
        }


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
