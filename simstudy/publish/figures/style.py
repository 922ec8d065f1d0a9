"""The look of every figure: a journal's page width, and legible in grey."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from simstudy.publish.text import Text, printable

WIDTH = 6.5
"""Inches."""
DPI = 200
GREY = "0.45"

# Okabe and Ito's colours, which colour-blind eyes can tell apart, and two of Paul Tol's. Colour
# is never the only sign: each series also has its own marker and dashes.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255")
_MARKERS = "os^vDPX*<>h"
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.5, 1), (8, 2), (4, 1, 1, 1, 1, 1))

_SETTINGS: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlepad": 4,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "text.usetex": False,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "simstudy",
}
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@dataclass(frozen=True)
class Chart:
    """A figure that is drawn only when it is wanted."""

    name: str
    caption: Text
    draw: Callable[[], Figure]

    def figure(self) -> Figure:
        with matplotlib.rc_context(_SETTINGS):
            return self.draw()

    def render(self, formats: Iterable[str]) -> dict[str, bytes]:
        """The content of a file in each of `pdf`, `png` and `svg` that is asked for."""
        files = {}
        with matplotlib.rc_context(_SETTINGS):
            figure = self.draw()
            # Laying out costs as much as drawing, so it is done once for all formats.
            if (engine := figure.get_layout_engine()) is not None:
                engine.execute(figure)
                figure.set_layout_engine(None)
            for name in formats:
                content = BytesIO()
                figure.savefig(content, format=name, dpi=DPI, metadata=_UNDATED.get(name))
                files[name] = content.getvalue()
        return files


def panel_grid(
    rows: int, columns: int, height: float, **options: Any
) -> tuple[Figure, NDArray[Any]]:
    """A figure and its (row, column) axes. `height` is in inches, of the whole."""
    width = WIDTH if columns > 1 or "height_ratios" in options else WIDTH * 0.65
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, np.asarray(figure.subplots(rows, columns, squeeze=False, **options))


def series(index: int) -> dict[str, Any]:
    """The line style of the index-th method."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white" if index % 2 else COLOURS[index % len(COLOURS)],
        "linestyle": (0, _DASHES[index % len(_DASHES)]),
    }


def legend(figure: Figure, labels: Sequence[str]) -> None:
    """A key to `series` 0, 1, ... above the panels."""
    handles = [Line2D([], [], **series(index)) for index in range(len(labels))]
    fitting = max(1, int(figure.get_figwidth() * 17 / (9 + np.mean([len(x) for x in labels]))))
    lines = -(-len(labels) // fitting)
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=-(-len(labels) // lines),
        handlelength=2.6,
        handletextpad=0.4,
        columnspacing=1.0,
    )


def label(text: Text | str) -> str:
    """As matplotlib's markup, in which a user's dollar sign is no formula."""
    if isinstance(text, str):
        return printable(text).replace("$", r"\$")
    pieces = []
    for span in text:
        if not span.style or not span.text.replace(".", "").isalnum():
            pieces.append(label(span.text))
        elif span.style == "math":
            pieces.append(f"${span.text}$")
        else:
            pieces.append(f"${'_' if span.style == 'sub' else '^'}{{\\mathrm{{{span.text}}}}}$")
    return "".join(pieces).replace("$$", "") if "\\$" not in "".join(pieces) else "".join(pieces)


def log_scale(panel: Axes, which: Literal["x", "y"] = "y") -> None:
    """A logarithmic axis that says so, after the label that it already has."""
    panel.set(**{f"{which}scale": "log"})
    axis = panel.xaxis if which == "x" else panel.yaxis
    axis.set_major_locator(_RoundLogLocator())
    axis.set_major_formatter(_log_tick)
    axis.set_minor_locator(NullLocator())
    name = axis.get_label_text()
    # A panel is often too low for one long line.
    gap = "\n" if which == "y" and len(name) > 18 else " "
    axis.set_label_text(f"{name}{gap}(log scale)".lstrip())


def _log_tick(value: float, _: object) -> str:
    """Plain numbers read better than powers, until they need many zeros."""
    if 1e-4 <= value < 1e6:
        return f"{value:g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"


class _RoundLogLocator(Locator):
    """Three to six round ticks, however few or many decades the axis spans."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        for steps in ((1,), (1, 3), (1, 2, 5)):
            locator = LogLocator(subs=steps, numticks=6 if len(steps) == 1 else 99)
            ticks = [x for x in locator.tick_values(low, high) if low <= x <= high]
            if len(ticks) >= (4 if len(steps) == 2 else 3):
                return ticks
        ticks = list(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high))
        return [x for x in ticks if low <= x <= high]
