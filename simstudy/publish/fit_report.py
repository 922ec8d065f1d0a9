"""The figures and the HTML report of a fit to observed data."""

from collections.abc import Sequence

from simstudy.publish.documents import Figures, Page
from simstudy.publish.figures.arms import arm_charts
from simstudy.publish.figures.incidence import incidence_chart
from simstudy.publish.figures.inference import chain_charts, profile_chart
from simstudy.publish.figures.life_stress import life_stress_chart
from simstudy.publish.figures.probability import probability_chart, rivals_chart
from simstudy.publish.fit_tables import FitNames, page_parts
from simstudy.publish.page import render_page
from simstudy.realdata.family_fit import FamilyFit
from simstudy.realdata.observed import Observed
from simstudy.realdata.wording import Content
from simstudy.version import __version__

_LEADING = ("families", "probability", "life-stress", "incidence")


def fit_figures(content: Content, observed: Observed, families: Sequence[FamilyFit]) -> Figures:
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
    return Figures([chart for chart in charts if chart])


def fit_report(content: Content, figures: Figures) -> Page:
    html = render_page(
        "fit.html",
        f"Fit of {content['data']['source']}",
        **page_parts(content),
        charts=list(figures),
        leading_charts=[chart for chart in figures if chart.name in _LEADING],
        footer=f"simstudy {__version__}, seed {content['model']['seed']}",
    )
    # A file's name may hold bytes that are no text.
    return Page(html.encode(errors="replace").decode())
