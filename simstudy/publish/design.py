"""The shape of a design, read from its scenarios."""

from collections.abc import Container, Iterable

import pandas as pd

from simstudy.grid.table_layouts import Axis


def axes(frame: pd.DataFrame, factors: Iterable[str], crossed: Container[str] = ()) -> list[Axis]:
    """The factors that vary, in order, with neighbours that vary together as one axis.
    Those in `crossed` are axes of their own, even where some combinations are left out."""
    scenarios = frame.drop_duplicates("scenario")
    found: list[Axis] = []
    for name in factors:
        own = count(scenarios, (name,))
        if own == 1:
            continue
        joins = found and name not in crossed and found[-1][0] not in crossed
        if joins and count(scenarios, (*found[-1], name)) < count(scenarios, found[-1]) * own:
            found[-1] += (name,)
        else:
            found.append((name,))
    return found


def count(frame: pd.DataFrame, names: Iterable[str]) -> int:
    """How many combinations of these columns occur."""
    columns = list(names)
    return len(frame[columns].drop_duplicates()) if columns else 1


def constants(frame: pd.DataFrame, names: Iterable[str]) -> dict[str, object]:
    """Those of these columns that have one value throughout."""
    return {
        name: frame[name].iloc[:1].tolist()[0]
        for name in names
        if frame[name].nunique(dropna=False) == 1
    }


def levels(frame: pd.DataFrame, names: Iterable[str]) -> list[tuple[object, ...]]:
    """Each row's values of these columns. An absent factor is "", which equals itself."""
    columns = [[v if v == v else "" for v in frame[name].tolist()] for name in names]
    return list(zip(*columns, strict=True)) if columns else [()] * len(frame)
