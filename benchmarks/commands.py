"""Whole commands, timed from outside."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.product import Usage, command
from benchmarks.races import Row

_GRID = "+grid=phld_cpalt"


def study() -> Iterator[Row]:
    """phld_cpalt in full."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        command(_GRID, "replicates=2", "out=warm", folder=folder)
        yield _row("--help", command("--help", folder=folder))
        yield _row(
            "a tenth of the replicates", command(_GRID, "replicates=1000", "out=few", folder=folder)
        )
        one, two = (command(_GRID, f"jobs={n}", f"out=on{n}", folder=folder) for n in (1, 2))
        yield _row("one core", one)
        yield _row(f"two cores, {one.seconds / two.seconds:.2f} times as fast", two)
        yield _row("again, when finished", command(_GRID, "out=on2", folder=folder))
        for word in ("tables", "report"):
            yield _row(word, command(word, "on2", folder=folder))


def _row(work: str, usage: Usage) -> Row:
    return {"work": work, "seconds": f"{usage.seconds:.2f}", "MB": f"{usage.megabytes:.0f}"}
