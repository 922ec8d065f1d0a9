"""Where config files are looked for."""

from collections.abc import Sequence
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
PACKAGED = _PACKAGE / "_conf" if (_PACKAGE / "_conf").is_dir() else _PACKAGE.parent / "conf"
"""A wheel carries `conf/` inside the package, and a checkout has it beside."""
SUFFIXES = (".yaml", ".yml")


class Library:
    """The first to have a name wins: `config_dirs`, then `conf/` here, then the package."""

    def __init__(self, config_dirs: Sequence[Path] = ()) -> None:
        self._roots = [*config_dirs, Path("conf"), PACKAGED]

    def find(self, name: str) -> Path | None:
        """The file of a config such as `grid/phld_cpalt`."""
        suffixes = [*SUFFIXES, *map(str.upper, SUFFIXES)]
        paths = (root / f"{name}{suffix}" for root in self._roots for suffix in suffixes)
        return next((path for path in paths if _is_file(path)), None)

    def is_group(self, name: str) -> bool:
        return "/" in name and any((root / name).is_dir() for root in self._roots)

    def options(self, group: str) -> dict[str, Path]:
        paths = (path for root in self._roots for path in (root / group).glob("[!.]*"))
        names = sorted({path.stem for path in paths if path.suffix.lower() in SUFFIXES})
        return {name: path for name in names if (path := self.find(f"{group}/{name}"))}


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
