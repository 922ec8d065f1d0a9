"""Failed fits and warnings, counted by cause."""

from dataclasses import dataclass

import numpy as np

from simstudy.engine.study import MESSAGE, Block, Layout

WARNING = "warning"
"""The cause of a fit that succeeded and left a message."""


@dataclass
class Failure:
    """How often an estimator ended in one way, and the first time that it did."""

    estimator: str
    cause: str
    count: int
    scenario: int
    replicate: int
    message: str


class Tally:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._found: dict[tuple[int, int], Failure] = {}

    def add(self, scenario: int, start: int, block: Block) -> None:
        status, messages = block["status"], block.get(MESSAGE)
        notable = status > 0 if messages is None else (status > 0) | (messages != "")
        for column in np.flatnonzero(notable.any(axis=0)).tolist():
            rows = np.flatnonzero(notable[:, column])
            groups = np.unique(status[rows, column], return_index=True, return_counts=True)
            for code, first, count in zip(*(part.tolist() for part in groups), strict=True):
                row = int(rows[first])
                example = Failure(
                    self._layout.estimators[column],
                    self._layout.statuses[code] if code else WARNING,
                    0,
                    scenario,
                    start + row,
                    "" if messages is None else messages[row, column],
                )
                self._found.setdefault((column, code), example).count += count

    def failures(self) -> list[Failure]:
        return [self._found[key] for key in sorted(self._found)]
