"""The HTML report of a fit to observed data."""

import math

from simstudy.publish.figures.arms import arm_charts
from simstudy.publish.figures.inference import chain_chart, profile_chart
from simstudy.publish.names import Names
from simstudy.publish.page import render_page
from simstudy.publish.table import Number, Row, Table
from simstudy.publish.text import Text, join
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.observed import Observed
from simstudy.realdata.wording import Content, Section, account, sections
from simstudy.version import __version__

SIGNIFICANT = 5
_HEADINGS = {
    "se": "SE",
    "r_hat": "R-hat",
    "ess": "Effective size",
    "loglik": "Log-likelihood",
    "aicc": "AICc",
    "delta_aic": "ΔAIC",
    "ks_p": "p, plain",
    "ks_p_bootstrap": "p, bootstrap",
    "cvm": "CvM",
    **{name: name.upper() for name in ("aic", "bic", "hqic", "ks", "ad")},
}
_KS_NOTE = (
    "The plain p-value takes the parameters as known, which flatters the fit. The bootstrap one "
    "allows for their estimation."
)


def fit_report(content: Content, observed: Observed, best: FamilyFit) -> str:
    names = Names({})
    charts = [*arm_charts(observed, best), profile_chart(best, names), chain_chart(best, names)]
    return render_page(
        "fit.html",
        f"Fit of {content['data']['source']}",
        account=account(content),
        warnings=content["warnings"],
        notes=content["notes"],
        tables=[_table(section, names) for section in sections(content)],
        charts=[chart for chart in charts if chart],
        footer=f"simstudy {__version__}, seed {content['model']['seed']}",
    )


def _table(section: Section, names: Names) -> Table:
    def heading(name: str) -> Text:
        return join(_HEADINGS.get(name, name.title()))

    rows = [
        Row(
            tuple(names.level(name, row[name]) for name in section.labels),
            tuple(_number(name, row[name]) for name in section.numbers),
        )
        for row in section.rows
    ]
    return Table(
        section.title,
        join(f"{section.title}."),
        tuple(map(heading, section.labels)),
        tuple((heading(name),) for name in section.numbers),
        tuple(rows),
        (join(_KS_NOTE),) * ("ks" in section.numbers),
    )


def _number(name: str, value: float) -> Number:
    if name not in ("estimate", "se", "lower", "upper") or not 0 < abs(value) < math.inf:
        return Number(value, 0 if name == "ess" else 4)
    return Number(value, max(0, SIGNIFICANT - 1 - math.floor(math.log10(abs(value)))))
