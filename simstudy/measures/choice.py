"""Which family AIC picks, in a run whose methods fit other families than the one that is true."""

import numpy as np

from simstudy.measures.averages import Floats
from simstudy.measures.replicates import Replicates

AIC, AIC_OF_GRID = "aic", "aic_of_grid"
"""Each such method stores its own family's AIC, and that of the grid's family."""


class FamilyChoice:
    def __init__(self, source: Replicates) -> None:
        self._source = source
        first: dict[str | None, int] = {}
        for position, name in enumerate(source.estimators):
            if source.estimated[position].any():
                first.setdefault(source.settings.stated(name, "family"), position)
        own = first.pop(None, None)
        self._others = list(first.values()) if source.has(AIC) and source.has(AIC_OF_GRID) else []
        names = ["" if own is None else source.estimators[own]] if self._others else []
        self.labels = names + [source.estimators[position] for position in self._others]
        """The first method of each family. The grid's leads, and is "" if no method fits it."""

    def picked(self, batch: slice) -> Floats:
        """(family, scenario, replicate): 1 for the lowest AIC of those that could be fitted."""
        own = np.fmin.reduce(self._source.stored(AIC_OF_GRID, batch), axis=1)
        aic = np.stack([own, *self._source.stored(AIC, batch).swapaxes(0, 1)[self._others]])
        best = np.where(np.isnan(aic), np.inf, aic).argmin(axis=0)
        picked = best == np.arange(len(aic))[:, None, None]
        return np.where(np.isnan(aic).all(axis=0), np.nan, picked)
