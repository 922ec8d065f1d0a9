"""`simstudy.fit`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from simstudy.errors import InputError, Problems
from simstudy.files.yamlfile import read_yaml
from simstudy.lifetime.methods.analysis import MAX_MEMORY, Analysis
from simstudy.lifetime.methods.classical.method import SAMPLES
from simstudy.lifetime.model.plans import MAX_ARMS
from simstudy.lifetime.sampling.schemes import MAX_UNITS
from simstudy.realdata.analyses import MOST_TESTED, read_analyses, suited
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.answer.rows import read_question
from simstudy.realdata.family_fit import FamilyFit, prepare
from simstudy.realdata.model_keys import settle
from simstudy.realdata.observed import Observed, observe
from simstudy.realdata.options import Options, is_profile, read_options
from simstudy.realdata.posterior import prior_notes
from simstudy.realdata.reading.layout import ROLES
from simstudy.realdata.reading.names import Name
from simstudy.realdata.reading.records import Reading, read_records
from simstudy.realdata.result import Fit
from simstudy.realdata.sources import load
from simstudy.realdata.units import Units
from simstudy.values import keywords, merged, number, plain

KS_POINTS = 5_000_000
"""Redrawn times that the bootstrap KS p-value may cost when it was not asked for."""
ARM_POINTS = 200
"""What each further arm costs, in such times."""

ColumnKey = str | int | ArrayLike | None
"""A column's name or number, `"none"`, or the column itself."""
Names = str | Sequence[str] | None
Section = Mapping[str, Any]


def fit(
    data: Any = None,
    config: str | PathLike[str] | None = None,
    *,
    family: str | Section | Sequence[str | Section] | None = None,
    plan: str | None = None,
    law: str | Section | Sequence[str | Section] | None = None,
    acts_on: str | None = None,
    degrees: str | None = None,
    stresses: Section | Sequence[str] | None = None,
    interactions: Sequence[Sequence[str]] | None = None,
    varies: Names = None,
    path: str | None = None,
    cure: bool | None = None,
    threshold: bool | None = None,
    causes: str | int | Sequence[str] | Section | None = None,
    dependence: str | None = None,
    populations: Section | Sequence[str] | None = None,
    joint: bool | None = None,
    shared: Names = None,
    known: Section | None = None,
    derived: Section | None = None,
    predict: Section | None = None,
    predictor: str | None = None,
    require: Names = None,
    level: float | None = None,
    sided: str | None = None,
    estimators: Names = None,
    intervals: Names | Section = None,
    methods: Section | None = None,
    bootstrap: Section | None = None,
    bayes: Section | None = None,
    seed: int | None = None,
    time: ColumnKey = None,
    lower: ColumnKey = None,
    upper: ColumnKey = None,
    entry: ColumnKey = None,
    duration: ColumnKey = None,
    status: ColumnKey = None,
    cause: ColumnKey = None,
    stress: ColumnKey = None,
    ramp: ColumnKey = None,
    count: ColumnKey = None,
    removed: ColumnKey = None,
    at_risk: ColumnKey = None,
    inspected: ColumnKey = None,
    failure: object = None,
    left: object = None,
    censored_at: float | Sequence[float] | str | None = None,
    ignore: Names = None,
    arm: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    **factors: Any,
) -> Fit:
    """Fit a lifetime model to observed data, as `simstudy fit` does.

    Columns are found by their names, so most calls need no keyword about the file. `print` the
    result to see how the data were read. `simstudy list` prints the names of all families, plans,
    laws, estimators and intervals.

    Parameters
    ----------
    data : path, str, DataFrame, mapping or array
        A CSV, TSV or xlsx file, a packaged data set such as "steel", a table of columns, or the
        times alone. It may be left out if `time`, `lower` or `upper` is an array.
    config : path, optional
        A YAML file of these keywords. Those given here override it.
    family : str, mapping or list, default "weibull"
        A name, or a formula such as ``{"parameters": ["s"], "cdf": "1 - exp(-(t/s)^2)"}``. A list,
        or "all", ranks the families by AIC.
    plan : str, optional
        How stress was applied. The default is "csalt" with `law`, "cpalt" with a stress column of
        two levels, "sspalt" or "ssalt" with `tau`, "psalt" with `ramp`, and else "single".
    law : str, mapping or list, optional
        The life–stress law: "arrhenius", "eyring", "inverse_power", "exponential" or a formula.
        It needs the factor `use`. A list ranks the laws by AIC.
    acts_on : str, default "time"
        What the law multiplies: "time", "hazard" or one of the family's parameters.
    degrees : {"celsius", "kelvin"}, optional
        The unit of temperatures. The default is Celsius, unless the header says kelvin.
    stresses : mapping, optional
        In place of `law`, the law of each of several stress columns, as in
        ``{"temp": "arrhenius", "volts": "inverse_power"}``. Each needs its factor `use_NAME`.
    interactions : list of pairs, optional
        The pairs of `stresses` that also act together.
    varies : list of str, optional
        The family's parameters that move with the stress, such as "shape".
    path : str, optional
        The stress as a formula in time, such as "use + ramp * t^2". The default is "ramp * t".
    cure : bool, default False
        Whether only the share `susceptible` of the units can fail.
    threshold : bool, default False
        Whether no unit fails before the time `threshold`, which is then estimated too.
    causes : "none", int, list of str or mapping, optional
        The competing causes of failure. "none" pools them. The default is those in the data. A
        mapping gives each its family, as in ``{"wear": "weibull", "shock": "exponential"}``.
    dependence : {"clayton", "gumbel", "frank"}, optional
        The copula that joins the causes' lives. Its parameter is `kendall`.
    populations : mapping, optional
        The family of each value in the column `population`: ``{"x": "weibull", "y": "gamma"}``.
    joint : bool, default False
        Whether one censoring scheme ran all the populations together.
    shared : list of str, optional
        The parameters that all causes, or all populations, have in common.
    known : mapping, optional
        Parameters that are not estimated, with their values: ``{"shape": 2}``. A parameter may
        also be given as a keyword of its own, as in ``shape=2``.
    derived : mapping, optional
        Further quantities, as in ``{"quantile": 0.1, "reliability": [100, 500], "mean": True}``.
        There are also `hazard`, `fit_rate`, `conditional`, `acceleration` and `formulas`.
    predict : mapping, optional
        Unseen values, as in ``{"next_failure": 1, "failures_within": [100, 300]}``. There are also
        `removed` and `future`. They come in `estimates` and `intervals`.
    predictor : str, default "mean"
        Or "median": what a classical estimator predicts.
    require : str or list of str, optional
        Requirements to judge, as in "quantile(0.1) > 8000" or "reliability(1000) > 0.9".
    level : float, default 0.95
        The confidence level.
    sided : {"both", "lower", "upper"}, default "both"
        Which limits the intervals have. The other limit of a one-sided bound is infinite.
    estimators : list of str, default ["mle"]
        Such as "mle", "mps", "lse" and "bayes".
    intervals : list of str or mapping, optional
        Such as "wald", "profile", "boot_p" and "hpd". The default is "wald", or "credible".
    methods : mapping, optional
        Estimators with settings, and tests, by label: ``{"same": {"test": "lr", "accel": 1}}``.
    bootstrap : mapping, optional
        ``{"samples": 1000}``.
    bayes : mapping, optional
        `prior`, `log_prior`, `draws`, `burn_in`, `chains` and `sampler`, as in
        ``{"prior": {"shape": {"dist": "gamma", "shape": 2, "rate": 1}}}``.
    seed : int, default 1
        For bootstraps and chains.
    time, lower, upper, entry : str, int or array, optional
        The column of the times, of the two ends of the interval in which a unit failed, and of the
        age from which it was watched. Give a column's name, its number from 1, "none", or an array.
    status, cause : str, int or array, optional
        The column that says whether a unit failed, and that of the cause.
    stress, ramp : str, int or array, optional
        The column of each unit's stress, or of its rate of rise. With `tau`, `stress` lists the
        stress of each stage. `ramp` may be one number for all units.
    count, removed, at_risk, inspected : str, int or array, optional
        The columns that count units: those like this row, those withdrawn at its time, those on
        test before it, and those inspected.
    failure, left : value or list, optional
        The status that means a failure, and the one that means a failure before the time.
    duration : str, int or array, optional
        In place of `time`, the column of times that count from each unit's `entry`.
    censored_at : float or list of float, optional
        The time at which the test stopped. A unit with that time is a survivor.
    ignore : list of str, optional
        Columns to leave out without a warning.
    arm : {"use", "accelerated"}, optional
        Fit that arm alone.
    sheet : str or int, optional
        The sheet of an xlsx file.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the file leaves a doubt.
    **factors
        The factors of the test, as in a grid: `use` (the use stress, or a list of them), `tau`,
        `lag`, `group_size`, and `censoring` with its own, such as `m` and `t_max`.

    Returns
    -------
    Fit
        The `answer`, the estimates and the checks of the model. It also gives the survival, hazard
        and quantiles of life, and writes tables, figures and a report.

    Raises
    ------
    InputError
        If the data cannot be read, or a keyword is wrong. A fit that finds no estimate raises
        nothing: it has a `status` and a warning.

    Examples
    --------
    >>> import simstudy
    >>> fit = simstudy.fit([410, 655, 820, 1000], status=["F", "F", "F", "S"])
    >>> fit.estimates[["parameter", "estimate"]].round(2)
      parameter  estimate
    0     shape      2.88
    1     scale    859.07

    Two arms, with two families ranked:

    >>> simstudy.fit("steel", family=["weibull", "lognormal"]).fit["family"]
    'lognormal'
    """
    keys = keywords(locals(), but=("data", "config", "factors")) | factors
    arrays = {role: keys.pop(role) for role in ROLES if _is_array(keys.get(role))}
    settings = merged(read_config(config), plain(keys))
    if "stress" in arrays:
        settings["stress"] = [0] * min(len(arrays["stress"]), MOST_TESTED + 1)
        if is_profile(settings):
            settings["stress"] = plain(arrays.pop("stress"))
    if data is None and arrays.keys() & {"time", "lower", "upper", "duration"}:
        data = {}
    if data is None:
        raise InputError("fit needs data: a path, a DataFrame or an array of times")
    return fit_keys(data, settings, arrays)


def read_config(path: str | PathLike[str] | None) -> dict[str, Any]:
    """The keys in a YAML file. An estimator's `source` may lie beside it."""
    keys = read_yaml(path) if path else {}
    if path and keys.get("methods"):
        from simstudy.lifetime.study import locate

        keys["methods"] = locate(keys["methods"], [Path(path).parent, Path()])
    return keys


def fit_keys(data: Any, keys: Mapping[str, Any], arrays: Mapping[str, Any] | None = None) -> Fit:
    problems, arrays = Problems(), arrays or {}
    options = read_options({**keys, **{role: role for role in arrays}}, problems)
    if len(problems) and not options.layout.stresses:
        read_analyses({**options.keys, "plan": options.plan or "cpalt"}, problems)
    problems.raise_if_any("the fit")

    has_columns = options.layout.numbers_a_later_column
    table = load(data, arrays, options.sheet, options.decimal, has_columns)
    records, reading = read_records(table, options.layout)
    keys, records, warnings = settle(records, options, problems)
    problems.raise_if_any(table.name)
    analyses = read_analyses(keys, problems)
    problems.raise_if_any("the fit")
    observed = observe(records, analyses[0].model, options, problems)
    problems.raise_if_any(table.name)
    assert observed is not None
    # Each law has its own range of stresses.
    for model in list({one.model.law.name: one.model for one in analyses}.values())[1:]:
        observe(records, model, options, problems)
    factors = _numeric_factors(options, observed)
    analyses = [suited(analysis, observed, factors, problems) for analysis in analyses]
    if analyses[0].bootstrapped and (obstacle := _obstacle(observed)):
        problems.add(f"a bootstrap redraws the test, but {obstacle}")
    questions = [read_question(analysis, options, problems) for analysis in analyses]
    _check_all_families(analyses, problems)
    problems.raise_if_any(table.name)

    samples, notes = _ks_samples(observed, options)
    if keys.get("derived") and len(observed.levels) > MOST_TESTED:
        notes.append(
            f"With over {MOST_TESTED} stresses, derived quantities come at use alone. Acceleration "
            f"factors come for up to {MAX_ARMS}."
        )
    notes += prior_notes(analyses)
    if samples and observed.design:
        prepare(analyses, observed.design)
    fits = [FamilyFit(one, observed, factors, options.seed, samples) for one in analyses]
    order = sorted(
        range(len(fits)),
        key=lambda k: math.inf if fits[k].mle is None else fits[k].statistics["aic"],
    )
    best = fits[order[0]]
    findings = Findings(best, questions[order[0]], Units.of(reading.columns, best.analysis.model))
    reading = replace(reading, warnings=reading.warnings + warnings + _law_warnings(keys, reading))
    return Fit(reading, findings, [fits[k] for k in order], notes, options.seed)


def _law_warnings(keys: Mapping[str, Any], reading: Reading) -> list[str]:
    header = reading.columns.get("stress", "")
    if (
        keys["plan"] != "csalt"
        or keys.keys() & {"law", "stresses"}
        or not Name(header).is_temperature
    ):
        return []
    return [
        f"the stress {header!r} is a temperature, but no law is given, so the exponential one is "
        "taken. Give law=arrhenius, the usual one for a temperature, or law=exponential"
    ]


def _is_array(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _numeric_factors(options: Options, observed: Observed) -> dict[str, Any]:
    """What the formulas of priors and derived quantities may name."""
    numbers = {name: number(value, name, Problems()) for name, value in options.factors.items()}
    own = {"n": observed.arms[0].units} if len(observed.arms) == 1 else {}
    return own | {name: value for name, value in numbers.items() if value is not None}


def _check_all_families(analyses: Sequence[Analysis], problems: Problems) -> None:
    """Each family's draws are kept, for its plots."""
    chains = [
        method.chain for one in analyses for method in one.bayes_methods if not method.approximation
    ]
    memory = sum(chain.memory for i, chain in enumerate(chains) if chain not in chains[:i])
    if len(analyses) > 1 and memory > MAX_MEMORY:
        problems.add(
            f"the chains of all {len(analyses)} families would take {memory / 1e9:,.1f} GB, and "
            f"the limit is {MAX_MEMORY / 1e9:g} GB; fit fewer, or lower bayes.chains or bayes.draws"
        )


def _obstacle(observed: Observed) -> str | None:
    if observed.design is None:
        return observed.why_no_design
    counted = (arm.n for arm in observed.design.arms if arm.inspections)
    if max([observed.design.capacity, *counted]) > MAX_UNITS:
        return f"it has more than the limit of {MAX_UNITS:,} units"
    return None


def _ks_samples(observed: Observed, options: Options) -> tuple[int, list[str]]:
    given = (options.keys.get("bootstrap") or {}).get("samples")
    obstacle, samples = _obstacle(observed), SAMPLES if given is None else int(float(given))
    points = samples * observed.design.capacity if observed.design else 0
    points += samples * ARM_POINTS * max(len(observed.arms) - 2, 0)
    if not obstacle and points > KS_POINTS and given is None:
        obstacle = "on data this large it is computed only if bootstrap.samples is given"
    return (0, [f"There is no bootstrap KS p-value: {obstacle}."]) if obstacle else (samples, [])
