"""The figures of a fit to observed data. Importing this loads matplotlib."""

from collections.abc import Sequence

from simstudy.document.chart import Chart
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.observed import Observed
from simstudy.realdata.output.account import Content
from simstudy.realdata.output.arms import arm_charts
from simstudy.realdata.output.incidence import incidence_chart
from simstudy.realdata.output.inference import chain_charts, profile_chart
from simstudy.realdata.output.life_stress import life_stress_chart
from simstudy.realdata.output.probability import probability_chart, rivals_chart
from simstudy.realdata.output.tables import FitNames


def fit_charts(content: Content, observed: Observed, families: Sequence[FamilyFit]) -> list[Chart]:
    best, names = families[0], FitNames(content)
    charts = [
        rivals_chart(observed, families),
        probability_chart(observed, best),
        life_stress_chart(observed, best),
        incidence_chart(observed, best),
        *arm_charts(observed, best),
        profile_chart(best, names),
        *chain_charts(best, names),
    ]
    return [chart for chart in charts if chart]
