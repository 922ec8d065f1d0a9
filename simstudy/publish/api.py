"""`simstudy.tables`, `simstudy.figures` and `simstudy.report`."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

import simstudy
from simstudy import values
from simstudy.document.exports import Figures, Page, Tables
from simstudy.errors import InputError, Problems, unknown
from simstudy.grid.table_layouts import MAX_DIGITS, TableLayout
from simstudy.publish.methods import methods_section
from simstudy.publish.run import Run, read_layout

Results = xr.Dataset | str | PathLike[str]
Layout = Mapping[str, Any] | str | PathLike[str] | None


def tables(
    results: Results,
    measures: str | Iterable[str] = (),
    *,
    mcse: bool = False,
    best: bool = False,
    flag_coverage: bool = False,
    digits: int | None = None,
    layout: Layout = None,
) -> Tables:
    """Make a run's tables, ranking and methods paragraph, as `simstudy tables` does.

    Parameters
    ----------
    results : xarray.Dataset or path
        A run folder, or what `run` or `open_run` returns, or a selection from that.
    measures : str or list of str, optional
        Such as "bias", "mse" and "coverage". The default is the grid's choice.
    mcse : bool, default False
        Put each value's Monte Carlo standard error beside it.
    best : bool, default False
        Mark the best method in each row.
    flag_coverage : bool, default False
        Mark each coverage that misses its level by more than Monte Carlo error explains.
    digits : int, optional
        The number of decimal places.
    layout : mapping or path, optional
        A mapping or a YAML file, whose `title`, `tables` and `symbols` replace the grid's.

    Returns
    -------
    Tables
        They show in Jupyter. ``.save("paper.tex")`` writes one file, and ``.save("folder")`` writes
        Markdown, CSV, LaTeX, Word and Excel.

    Examples
    --------
    >>> import simstudy
    >>> factors = {"shape": 2, "scale": 100, "n": [20, 40]}
    >>> grid = {"family": "weibull", "plan": "single", "factors": factors, "estimators": ["mle"]}
    >>> results = simstudy.run(grid, replicates=50, jobs=1, out="runs/weibull")
    >>> [file.name for file in simstudy.tables(results, ["bias", "mse"]).save("paper.tex")]
    ['paper.tex']
    """
    marks = {"mcse": mcse, "best": best, "flag_coverage": flag_coverage}
    return tables_of(_run(results, layout), _listed(measures), digits, **marks)


def figures(
    results: Results,
    measures: str | Iterable[str] = (),
    *,
    scenarios: int | Iterable[int] = (),
    layout: Layout = None,
) -> Figures:
    """Make a run's figures, as `simstudy tables --figures` does.

    Parameters
    ----------
    results : xarray.Dataset or path
        A run folder, or what `run` or `open_run` returns, or a selection from that.
    measures : str or list of str, optional
        Such as "bias", "mse" and "coverage". The default is the grid's choice.
    scenarios : int or list of int, optional
        The scenarios that get zip plots, and plots of the estimates' distributions.
    layout : mapping or path, optional
        A mapping or a YAML file, whose `title`, `tables` and `symbols` replace the grid's.

    Returns
    -------
    Figures
        They show in Jupyter. ``["mse"]`` picks one, and ``.save("folder")`` writes PDF and PNG.

    Examples
    --------
    >>> import simstudy
    >>> factors = {"shape": 2, "scale": 100, "n": [20, 40]}
    >>> grid = {"family": "weibull", "plan": "single", "factors": factors, "estimators": ["mle"]}
    >>> results = simstudy.run(grid, replicates=50, jobs=1, out="runs/weibull")
    >>> [file.name for file in simstudy.figures(results, "mse")["mse"].save("mse.pdf")]
    ['mse.pdf']
    """
    return figures_of(_run(results, layout), _listed(measures), _listed(scenarios))


def report(results: Results, *, layout: Layout = None, progress: bool = True) -> Page:
    """Make one self-contained HTML page of a run, as `simstudy report` does.

    Parameters
    ----------
    results : xarray.Dataset or path
        A run folder, or what `run` or `open_run` returns, or a selection from that.
    layout : mapping or path, optional
        A mapping or a YAML file, whose `title`, `tables` and `symbols` replace the grid's.
    progress : bool, default True
        Whether to show a progress bar while the figures are drawn.

    Returns
    -------
    Page
        It shows in Jupyter, and ``.save("report.html")`` writes it.

    Examples
    --------
    >>> import simstudy
    >>> factors = {"shape": 2, "scale": 100, "n": [20, 40]}
    >>> grid = {"family": "weibull", "plan": "single", "factors": factors, "estimators": ["mle"]}
    >>> results = simstudy.run(grid, replicates=50, jobs=1, out="runs/weibull")
    >>> simstudy.report(results).save("report.html").name
    'report.html'
    """
    if isinstance(results, xr.Dataset):
        folder = Path(results.encoding.get("source", "RUN/results.nc")).parent
    else:
        folder = Path(results)
    page = report_of(_run(results, layout), folder, progress=progress)
    # Drawn now, as the run's files may change or go before the page is shown.
    _ = page.html
    return page


def report_of(run: Run, folder: Path, scenarios: Sequence[int] = (), progress: bool = True) -> Page:
    from simstudy.publish.report import run_document

    return Page(run_document(run, folder, scenarios), progress)


def tables_of(run: Run, measures: list[str], digits: int | None, **marks: bool) -> Tables:
    problems = Problems()
    measures = _known_measures(run, measures, problems)
    options: dict[str, Any] = {name: True for name, wanted in marks.items() if wanted}
    if digits is not None:
        places = values.whole_number(digits, "digits", problems, 0, MAX_DIGITS)
        options["digits"] = dict.fromkeys(run.measures, places)
    problems.raise_if_any("the request for tables")
    layouts = [TableLayout(name, measures=(name,)) for name in measures]
    found = run.tables(layouts, **options) + run.rankings()
    return Tables(found, run.title, methods_section(run, measures))


def figures_of(run: Run, measures: list[str], scenarios: list[int]) -> Figures:
    from simstudy.publish.figures import charts

    problems = Problems()
    measures = _known_measures(run, measures, problems)
    problems.raise_if_any("the request for figures")
    return Figures(charts(run, measures, scenarios), run.context.notes)


def _run(results: Results, layout: Layout) -> Run:
    if isinstance(results, str | PathLike):
        results = simstudy.open_run(results, partial=True)
    if not isinstance(results, xr.Dataset):
        raise InputError(
            "tables, figures and reports are made from a run folder, or from the dataset that "
            f"simstudy.run or simstudy.open_run returns, not from a {type(results).__name__}"
        )
    if isinstance(layout, str | PathLike):
        return Run(results, read_layout(Path(layout)), str(layout))
    problems = Problems()
    overrides = values.section(layout, "layout", problems, ("title", "tables", "symbols"))
    problems.raise_if_any("the call")
    return Run(results, values.plain(overrides), "layout" if overrides else "")


def _listed(items: Any) -> list[Any]:
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def _known_measures(run: Run, words: list[str], problems: Problems) -> list[str]:
    names = [word if word in run.measures else str(word).lower() for word in words]
    run.prepare_for(names)
    for name in names:
        if name not in run.measures:
            problems.add(unknown("measure", name, run.measures))
        elif not (run.summary["measure"] == name).any():
            problems.add(f"the run has no {name}")
    return list(dict.fromkeys(names))
