"""A figure of a document. matplotlib is loaded only when one is drawn."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from io import BytesIO
from typing import TYPE_CHECKING, Any

from simstudy.document.text import Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 200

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


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure that is drawn only when it is wanted."""

    name: str
    caption: Text
    draw: Callable[[], "Figure"]

    def figure(self) -> "Figure":
        import matplotlib

        with matplotlib.rc_context(_SETTINGS):
            return self.draw()

    def render(self, formats: Iterable[str]) -> dict[str, bytes]:
        """The content of a file in each of `pdf`, `png` and `svg` that is asked for."""
        import matplotlib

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


def part_name(name: str, number: int, parts: int) -> str:
    """A figure that comes in several parts has them numbered."""
    return f"{name}-{number}" if parts > 1 else name
