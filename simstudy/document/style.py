"""The look of every figure: a journal's page width, and legible in grey."""

import math
import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any, Literal, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from simstudy.document.text import Span, Text, join, plain, typeset

WIDTH = 6.5
"""Inches."""
GREY = "0.45"

_Item = TypeVar("_Item")

# Five of Okabe and Ito's colours, and five more that stay apart from them and from each other under
# protanopia, deuteranopia and tritanopia. In grey, the markers and dashes tell the series apart.
COLOURS = (
    *("#000000", "#0072B2", "#D55E00", "#009E73", "#B66DFF"),
    *("#E69F00", "#920000", "#66DDAA", "#555555", "#DDCC77"),
)
_MARKERS = "os^Dv*XP<ph"
_HOLLOW = (1, 3, 8)
_PALE = (5, 7, 9)
_DASHES = (
    *((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.5, 1)),
    *((9, 2), (4, 1, 1, 1, 1, 1), (6, 1, 3, 1), (1, 2.8), (3, 1, 3, 3.5)),
)


def panel_grid(
    rows: int, columns: int, height: float, **options: Any
) -> tuple[Figure, NDArray[Any]]:
    """A figure and its (row, column) axes. `height` is in inches, of the whole."""
    width = WIDTH if columns > 1 or "height_ratios" in options else WIDTH * 0.65
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, np.asarray(figure.subplots(rows, columns, squeeze=False, **options))


def series(index: int, line: bool = True) -> dict[str, Any]:
    """The line style of the index-th method."""
    place, marker = index % len(COLOURS), _MARKERS[index % len(_MARKERS)]
    return {
        "color": COLOURS[place],
        "marker": marker,
        "markersize": {"*": 6.5, "D": 3.4, "o": 3.8, "s": 3.8}.get(marker, 4.6),
        "markerfacecolor": "white" if place in _HOLLOW else COLOURS[place],
        "markeredgecolor": "black" if place in _PALE else COLOURS[place],
        "markeredgewidth": 0.7 if place in _HOLLOW else 0.4,
        "linestyle": (0, _DASHES[place]) if line else "none",
    }


def legend(
    figure: Figure, labels: Sequence[str], indices: Sequence[int] = (), lines: bool = True
) -> None:
    """A key above the panels to `series` 0, 1, ..., or to those of `indices`."""
    if not labels:
        return
    handles = [Line2D([], [], **series(i, lines)) for i in indices or range(len(labels))]
    lengths = [visible_length(text) + (9 if lines else 6) for text in labels]

    def fits(rows: int) -> bool:
        columns = np.array_split(lengths, -(-len(labels) // rows))
        return sum(column.max() for column in columns) <= figure.get_figwidth() * 17

    rows = next(filter(fits, range(1, len(labels))), len(labels))
    # The panels keep their height, however long the key is.
    figure.set_figheight(figure.get_figheight() + 0.17 * (rows - 1))
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=-(-len(labels) // rows),
        handlelength=3 if lines else 1,
        handletextpad=0.4,
        columnspacing=1.0,
        labelspacing=0.3,
    )


def label(text: Text | str) -> str:
    """As matplotlib's markup, in which a user's dollar sign is no formula."""
    pieces = []
    for is_math, spans in groupby(join(text), key=_is_math):
        if is_math:
            pieces.append(f"${''.join(map(_math, spans))}$")
        else:
            words = (typeset(s) if s.style == "figures" else plain((s,)) for s in spans)
            pieces.append("".join(words).replace("$", r"\$"))
    return "".join(pieces)


def visible_length(markup: str) -> int:
    return len(re.sub(r"\\mathrm|[${}_^]", "", markup))


def chunks(items: Sequence[_Item], most: int) -> list[Sequence[_Item]]:
    """As few runs of at most so many items as will do, and as even as they can be."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]


def _is_math(span: Span) -> bool:
    return span.style in ("math", "sub", "sup") and re.sub("[.,]", "", span.text).isalnum()


def _math(span: Span) -> str:
    if span.style == "math":
        return span.text
    return f"{'_' if span.style == 'sub' else '^'}{{\\mathrm{{{span.text}}}}}"


def log_scale(panel: Axes, which: Literal["x", "y"] = "y") -> None:
    """A logarithmic axis that says so, after the label that it already has."""
    panel.set(**{f"{which}scale": "log"})
    axis = panel.xaxis if which == "x" else panel.yaxis
    axis.set_major_locator(_RoundLogLocator())
    axis.set_major_formatter(_tick)
    axis.set_minor_locator(NullLocator())
    name = axis.get_label_text()
    # A panel is often too low for one long line.
    gap = "\n" if which == "y" and visible_length(name) > 16 else " "
    axis.set_label_text(f"{name}{gap}(log scale)".lstrip())


def linear_scale(panel: Axes, values: NDArray[Any]) -> None:
    """A y axis whose ticks carry their own power of ten, where they need one."""
    panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    if largest and not 1e-3 <= largest < 5e4:
        panel.yaxis.set_major_formatter(_tick)


def _tick(value: float, _: object) -> str:
    """Plain numbers read better than powers, until they need many zeros."""
    if value == 0 or 1e-4 <= abs(value) < 1e6:
        return f"{value:zg}".replace("-", "−")
    mantissa, exponent = f"{value:.5e}".split("e")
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
