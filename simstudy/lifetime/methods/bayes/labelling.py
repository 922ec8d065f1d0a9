"""Keeps the components of a symmetric model from changing names within a chain.

Where the priors are as symmetric as the model, the posterior is the same under each naming, and it
is cut to the one that the classical fits use. Otherwise the priors decide, and the mode is sought
under the other names too.
"""

from collections.abc import Sequence

from simstudy.lifetime.methods.bayes.joint import LogPrior
from simstudy.lifetime.methods.bayes.priors import Prior
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.symmetry import mirror, swaps


def is_exchangeable(model: Model, priors: Sequence[Prior], log_prior: LogPrior | None) -> bool:
    """Whether the model has components, and swapping any of them changes no prior."""
    own = dict(zip(model.parameters, priors, strict=False))
    named = set(log_prior.parameters if log_prior else ())
    return bool(swaps(model)) and all(
        all(own[a] == own[b] for a, b in swap.pairs)
        and (swap.weight is None or _is_even(own[swap.weight]))
        and named.isdisjoint(swap.names)
        for swap in swaps(model)
    )


def _is_even(prior: Prior) -> bool:
    """Whether it is its own mirror image in its parameter's range."""
    c, (lower, upper) = prior.coefficients, prior.support
    is_centred = lower + upper == mirror(prior.allowed)
    return is_centred and prior.dist in ("uniform", "beta") and c.power == c.top_power
