"""What a run folder of format 1 called an analysis. It had one fingerprint for all methods."""

from typing import Any

from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.labels import ESTIMATORS


def released_identity(analysis: Analysis) -> dict[str, Any] | None:
    """None for an analysis that format 1 could not hold."""
    if not set(analysis.methods) <= set(ESTIMATORS):
        return None
    if any("sided" in method.identity() for method in analysis.methods.values()):
        return None
    facts = {
        "study": "life_test",
        "numerics": 1,
        **analysis.model.identity(),
        "estimators": list(analysis.estimators),
        "intervals": [list(pair) for pair in analysis.intervals],
        "level": analysis.level,
        "quantities": list(analysis.quantities),
    }
    for label in analysis.bootstrapped:
        facts["bootstrap"] = analysis.methods[label].refits
    for bayes in analysis.bayes_methods:
        facts["bayes"] = {"priors": [p.identity() for p in bayes.priors], **bayes.chain_settings}
    return facts
