"""The figures of a fit to observed data. Importing this loads matplotlib."""

from collections.abc import Sequence

from simstudy.document.chart import Chart
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.output.account import Content, family_name
from simstudy.realdata.output.arms import arm_charts
from simstudy.realdata.output.forecast import forecast_chart
from simstudy.realdata.output.incidence import incidence_chart
from simstudy.realdata.output.inference import chain_charts, profile_chart
from simstudy.realdata.output.life_stress import life_stress_charts
from simstudy.realdata.output.probability import probability_chart, rivals_chart
from simstudy.realdata.output.residuals import residual_chart
from simstudy.realdata.output.tables import FitNames


def fit_charts(content: Content, findings: Findings, families: Sequence[FamilyFit]) -> list[Chart]:
    best, names = families[0], FitNames(content)
    rivals = list(zip(families, map(_short_name, content["ranking"]), strict=True))
    charts = [
        rivals_chart(findings, rivals),
        probability_chart(findings),
        *life_stress_charts(findings),
        incidence_chart(findings),
        forecast_chart(best, names),
        residual_chart(findings),
        *arm_charts(findings),
        profile_chart(best, names),
        *chain_charts(best, names),
    ]
    return [chart for chart in charts if chart]


def _short_name(row: Content) -> str:
    law = f", {row['law'].replace('_', ' ')}" if "law" in row else ""
    return family_name(row["family"]) + law
