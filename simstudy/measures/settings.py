"""The grid's keys that shape a summary and change no replicate."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import yaml

from simstudy import values
from simstudy.engine.study import P_VALUE, Factors, Layout
from simstudy.errors import Problems, unknown
from simstudy.measures.definitions import MEASURES

if TYPE_CHECKING:
    import xarray as xr

KEYS = ("alpha", "reference", "hypothesis")
DEFAULT_ALPHA = 0.05
MAX_ALPHAS = 20
_ALPHA = "alpha="


@dataclass(frozen=True)
class Settings:
    alphas: tuple[float, ...] = (DEFAULT_ALPHA,)
    reference: str | None = None
    """The method that the user has named for the others to be compared with."""
    first: str | None = None
    """The run's first estimator, which a selection may lack. It is the default reference."""
    hypothesis: Mapping[str, Any] = field(default_factory=dict)
    """The null hypothesis of the tests that state none."""
    outputs: tuple[str, ...] = ()
    level: float = 0.95
    methods: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """As `Layout.methods`."""

    @classmethod
    def of(cls, dataset: "xr.Dataset", **given: Any) -> "Settings":
        """Those of a run. `given` are values of `KEYS` that replace the grid's."""
        attrs, problems = dataset.attrs, Problems()
        grid = _grid(attrs.get("config", "")) | {k: v for k, v in given.items() if v is not None}
        alphas = _alphas(grid.get("alpha"), problems)
        problems.raise_if_any("the summary")
        return cls(
            alphas,
            None if grid.get("reference") is None else str(grid["reference"]),
            next(iter(json.loads(attrs.get("estimators", "[]"))), None),
            grid.get("hypothesis") or {},
            tuple(dict.fromkeys(values.as_list(grid.get("outputs")))),
            float(attrs.get("level", 0.95)),
            json.loads(attrs.get("methods", "{}")),
        )

    def stated(self, estimator: str, key: str, default: Any = None) -> Any:
        return self.methods.get(estimator, {}).get(key, default)

    def level_of(self, estimator: str) -> float:
        return float(self.stated(estimator, "level") or self.level)


def alpha_label(alpha: float) -> str:
    """What a test's rows have in the summary's column `parameter`."""
    return f"{_ALPHA}{alpha!r}"


def alpha_of(label: str) -> float | None:
    return float(label.removeprefix(_ALPHA)) if label.startswith(_ALPHA) else None


def measure_names(grid: Mapping[str, Any]) -> list[str]:
    """The built-in measures, and a grid's outputs."""
    return [*MEASURES, *map(str, values.as_list(grid.get("outputs")))]


def check(
    grid: Mapping[str, Any], layout: Layout, scenarios: Sequence[Factors], problems: Problems
) -> None:
    """Note what is wrong with the grid's `KEYS`."""
    _alphas(grid.get("alpha"), problems)
    if grid.get("reference") not in (None, *layout.estimators):
        problems.add(f"reference: {unknown('estimator', grid['reference'], layout.estimators)}")
    for key in ("alpha", "hypothesis"):
        if grid.get(key) is not None and P_VALUE not in layout.extras:
            hint = "; a parameter goes under factors, and an interval's level is `level`"
            problems.add(f"{key} is for tests, and the grid has none{hint * (key == 'alpha')}")
    factors = dict.fromkeys(name for scenario in scenarios for name in scenario)
    names = dict.fromkeys([*factors, *layout.parameters])
    for name, null in values.section(grid.get("hypothesis"), "hypothesis", problems, names).items():
        levels = values.as_list(null)
        kinds = (int, float, str) if name in factors else (int, float)
        if not levels or not all(isinstance(level, kinds) for level in levels):
            problems.add(f"hypothesis.{name} must be its value under the null, or a list of them")


def _alphas(given: object, problems: Problems) -> tuple[float, ...]:
    listed = values.as_list(values.plain(given)) or [DEFAULT_ALPHA]
    if len(listed) > MAX_ALPHAS:
        problems.add(f"alpha has {len(listed):,} levels, and the limit is {MAX_ALPHAS}")
    found = [values.number(one, "alpha", problems, 0, 1) for one in listed[:MAX_ALPHAS]]
    return tuple(dict.fromkeys(filter(None, found)))


@lru_cache(maxsize=4)
def _grid(config: str) -> dict[str, Any]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return dict((yaml.load(config, loader) or {}).get("grid") or {})
