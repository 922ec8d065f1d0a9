"""Notes the priors that are centred on the truth, which flatter a Bayes method."""

from collections.abc import Iterable, Sequence

from simstudy.engine.study import Factors
from simstudy.errors import first_few
from simstudy.lifetime.methods.bayes.method import BayesMethod


def centred_priors(methods: Iterable[BayesMethod], scenarios: Sequence[Factors]) -> list[str]:
    """For methods that fit the true family. Those of which the same holds share a sentence."""
    alike: dict[str, list[str]] = {}
    for method in methods:
        found = [list(method.centred_on(factors)) for factors in scenarios]
        if count := sum(map(bool, found)):
            centres = dict.fromkeys(centre for each in found for centre in each)
            which = first_few([f"the {kind} for {name}" for name, kind in centres], 6)
            where = f", in {count:,} of the {len(found):,} scenarios" if count < len(found) else ""
            alike.setdefault(f"{which} equals the true value{where}", []).append(method.label)
    return [
        f"The prior of {first_few(labels, 6)} is centred on the truth: {words}."
        for words, labels in alike.items()
    ]
