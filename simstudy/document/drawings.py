"""Draws the figures of a document, which takes nearly all the time of writing it."""

import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from simstudy.document.chart import Chart

PATIENCE = 1
"""Seconds of drawing before a progress bar appears."""


@dataclass(frozen=True)
class Drawings:
    """A writer's way to the figures. It embeds them, or links to files beside its own."""

    folder: str = "figures"
    progress: bool = True
    files: dict[str, bytes] = field(default_factory=dict)
    """Those that were linked to, by their paths from the document's folder."""

    def draw(self, charts: Sequence[Chart], suffix: str) -> dict[Chart, bytes]:
        return {one: one.render([suffix])[suffix] for one in with_progress(charts, self.progress)}

    def link(self, charts: Sequence[Chart], suffix: str) -> dict[Chart, str]:
        paths = {chart: f"{self.folder}/{chart.name}.{suffix}" for chart in charts}
        self.files.update({paths[one]: image for one, image in self.draw(charts, suffix).items()})
        return paths


def with_progress(figures: Sequence[Chart], shown: bool = True) -> Iterable[Chart]:
    """A bar on standard error, once the drawing has taken a while."""
    if not figures:
        return ()
    from tqdm import tqdm

    # tqdm's own measure of a terminal that states no size is 0, which hides the bar.
    columns, lines = shutil.get_terminal_size()
    size = {"ncols": min(columns - 1, 80), "nrows": lines}
    return tqdm(
        figures,
        "Drawing",
        unit="figure",
        delay=PATIENCE,
        mininterval=1,
        leave=False,
        disable=not shown,
        **size,
    )
