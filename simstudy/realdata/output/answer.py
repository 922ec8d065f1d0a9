"""What a fit says first: the lives at use, the verdicts, and whether the model fits."""

import math
from collections.abc import Iterator

from simstudy.document.blocks import Block, Facts, Paragraph
from simstudy.document.table import Cell, Number, Row, Table
from simstudy.document.text import Text, in_words, join, percent
from simstudy.errors import counted
from simstudy.kernels.ranges import SHARE
from simstudy.lifetime.methods.quantities.requirements import Quantity, label_of, range_of
from simstudy.lifetime.model.laws import LAWS
from simstudy.notation.names import symbol
from simstudy.realdata.answer import confidence as kinds
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.answer.rows import LIVES, AnswerRow, RequirementRow
from simstudy.realdata.checks.verdicts import DOUBTFUL, Check, p_words
from simstudy.realdata.output.account import Content, family_name

CLOSE_AIC = 2
_DIGITS, _DIGITS_ON_SCREEN = 5, 6
_INTERVALS = {
    kinds.PROFILE: "from the profile likelihood",
    kinds.RANGE_WALD: "Wald's, on a scale that keeps the range",
    kinds.CHI_SQUARED: "from the chi-squared distribution",
    kinds.CREDIBLE: "quantiles of the posterior",
}
_CHECKS = {"law": "Law", "shape": "Common shape", "residuals": "Residuals", "distance": "KS test"}
_WORDS = {
    "reliability": "reliability at {time}",
    "hazard": "hazard at {time}",
    "fit_rate": "FIT rate over {time}",
    "conditional": "reliability from {age} to {end}",
    "mean": "mean life",
    "sd": "standard deviation of life",
    "acceleration": "acceleration factor",
    "relative_risk": "share of failures",
}
_SIDES = {"lower": "at least", "upper": "at most"}
_IN_TIME = ("quantile", "mean", "sd")


def answer_blocks(content: Content, findings: Findings, for_terminal: bool) -> list[Block | None]:
    words, answer = _Words(findings), findings.answer
    verdicts = [words.verdict(quantity, row) for quantity, row in answer.judged]
    return [
        *(Paragraph(text, "lead") for text in verdicts or [words.headline()]),
        Paragraph(_fitted(content, findings)),
        words.table(for_terminal),
        Paragraph(_agreement(findings.checks.rows) if findings.confidence else ""),
        Facts([(_CHECKS[row["check"]], _outcome(row)) for row in findings.checks.rows]),
        Paragraph(" ".join(words.reach()), "note"),
        *(Paragraph(text, "note") for text in answer.notes),
    ]


def model_name(row: Content) -> str:
    """Of a row of the ranking, which names its law if there are several."""
    name = family_name(row["family"])
    return f"{name} with the {_law_name(row['law'])}" if "law" in row else name


def rounded(value: float) -> str:
    """Four digits for a sentence, and as many of the distance from 1 of a value just below it."""
    if not math.isfinite(value):
        return "infinite"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.4g}"
    places = max(0, 3 - math.floor(math.log10(abs(value))))
    if 0.99 < value < 1:
        places = 3 - math.ceil(math.log10(1 - value))
    text = f"{value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


class _Words:
    def __init__(self, findings: Findings) -> None:
        self._findings, self._units, self._model = findings, findings.units, findings.model
        self._level = percent(findings.fit.analysis.level)
        self._rows = dict(zip(findings.answer.quantities, findings.answer.rows, strict=False))

    def name(self, quantity: Quantity) -> str:
        if isinstance(quantity, str) or quantity.formula:
            return label_of(quantity)
        times = {"time": quantity.at, "age": quantity.age}
        times["end"] = (quantity.age or 0) + (quantity.at or 0)
        amounts = {key: self._units.time.amount(f"{x:,.15g}") for key, x in times.items() if x}
        words = _WORDS.get(quantity.kind, quantity.kind).format(**amounts)
        if quantity.kind == "quantile" and quantity.at:
            words = f"B{100 * quantity.at:.12g} life"
        words += f" of cause {quantity.cause}" if quantity.cause else ""
        if quantity.system:
            return label_of(quantity)
        if self._model.populations:
            words += f" of {self._model.plan.endings[int(quantity.stress or 0)]}"
        elif quantity.stress is not None:
            is_preset = self._model.plan.is_preset
            words += ", accelerated" if is_preset else f" at {self._units.level(quantity.stress)}"
        elif self._findings.question.other_uses:
            words += f" at {self._units.level(self._findings.observed.use)}"
        return words

    def amount(self, quantity: Quantity, value: float) -> str:
        has_unit = _is_time(quantity) and math.isfinite(value)
        return self._units.time.amount(rounded(value)) if has_unit else rounded(value)

    def headline(self) -> str:
        """Of what the user asked for first, or else of the B10 life."""
        asked = [x for x in self._findings.question.derived if x.kind != "acceleration"]
        usable = (x for x in [*asked, LIVES[1], LIVES[0]] if x in self._rows)
        quantity = next((x for x in usable if self._rows[x]["interval"] in _INTERVALS), None)
        if quantity is None:
            return ""
        row, name = self._rows[quantity], self.name(quantity) + self._at_use(quantity)
        bound = f"{_SIDES[row['side']]} {self.amount(quantity, row['bound'])}"
        if math.isnan(row["estimate"]):
            return f"With {self._level} confidence, the {name} is {bound}."
        estimate = self.amount(quantity, row["estimate"])
        return f"The {name} is about {estimate}. With {self._level} confidence it is {bound}."

    def verdict(self, quantity: Quantity, row: RequirementRow) -> str:
        is_minimum, name = row["side"] == "lower", self.name(quantity) + self._at_use(quantity)
        wanted = f"{'above' if is_minimum else 'below'} {self.amount(quantity, row['value'])}"
        start = f"The requirement that the {name} is {wanted} is {row['verdict'].replace('_', ' ')}"
        if math.isnan(row["bound"]):
            return f"{start}: the data give no bound."
        near, far = ("at least", "at most") if is_minimum else ("at most", "at least")
        bound = f"with {self._level} confidence it is {near} {self.amount(quantity, row['bound'])}"
        if row["verdict"] == "refuted":
            opposite = self.amount(quantity, row["opposite"])
            return f"{start}: with {self._level} confidence it is {far} {opposite}."
        if row["verdict"] == "shown":
            return f"{start}: {bound}."
        return f"{start}, though the data leave it open. So far, {bound}."

    def table(self, for_terminal: bool) -> Table | None:
        if not self._rows:
            return None
        rows, unit = self._rows.values(), self._units.time.unit
        sides = [side for side in _SIDES if any(row["side"] == side for row in rows)]
        keys = ["estimate"] if any(not math.isnan(row["estimate"]) for row in rows) else []
        limits, bound = join(f"{self._level} limits"), join(f"{self._level} bound")
        columns: list[tuple[Text, ...]] = [((), join("Estimate")) for _ in keys]
        columns += [(limits, join("Lower")), (limits, join("Upper"))]
        columns += [(bound, join(_SIDES[side].capitalize())) for side in sides]

        def line(quantity: Quantity, row: AnswerRow) -> Row:
            def cell(value: float) -> Cell:
                digits = _DIGITS_ON_SCREEN if for_terminal else _DIGITS
                if range_of(quantity, self._model) == SHARE and 0.99 < value < 1:
                    digits = min(10, max(digits, 3 - math.ceil(math.log10(1 - value))))
                if value == 0:
                    return Number(value, 0)
                return () if math.isnan(value) else Number.with_significant(value, digits)

            name = self.name(quantity) + (f", in {unit}" if unit and _is_time(quantity) else "")
            is_own = isinstance(quantity, str) or quantity.formula
            label = symbol(name) if is_own else join(name[0].upper() + name[1:])
            labels = (
                (join(row["quantity"]), () if is_own else join(name)) if for_terminal else (label,)
            )
            numbers = [*(row["estimate"] for _ in keys), row["lower"], row["upper"]]
            numbers += [row["bound"] if row["side"] == side else math.nan for side in sides]
            if row["interval"] == kinds.KNOWN:
                numbers[1:] = [math.nan] * len(numbers[1:])
            return Row(labels, tuple(map(cell, numbers)))

        stub = (join("quantity"), ()) if for_terminal else (join("Quantity"),)
        body = tuple(line(quantity, row) for quantity, row in self._rows.items())
        caption = join(f"The answer{self._at_use(LIVES[0])}.")
        return Table("answer", caption, stub, tuple(columns), body, (join(self._how()),))

    def reach(self) -> Iterator[str]:
        """How far the answer lies beyond the data."""
        reach, units = self._findings.reach, self._units
        if not self._rows:
            return
        times = {}
        for quantity, row in self._rows.items():
            if not isinstance(quantity, str) and quantity.kind == "quantile":
                is_bound = math.isnan(row["estimate"])
                name = f"the {'bound on the ' if is_bound else ''}{self.name(quantity)} is"
                times[name] = row["bound" if is_bound else "estimate"]
            elif not isinstance(quantity, str) and quantity.at:
                end = quantity.at + (quantity.age or 0)
                times[f"{units.time.amount(f'{end:,.15g}')} is"] = end
        longest = reach["longest_time"]
        beyond = sorted((x / longest, name) for name, x in times.items() if longest < x < math.inf)
        far = [
            f"{name} {_ratio(ratio)} times as long" for ratio, name in beyond[:1] + beyond[1:][-1:]
        ]
        start = f"The longest time on test is {units.time.amount(rounded(longest))}"
        yield f"{start}: {', and '.join(far)}." if far else f"{start}, which covers the answer."
        axes = dict(zip(self._model.plan.stresses or ["stress"], units.stresses, strict=True))
        is_outside = False
        for one in reach["stresses"]:
            axis, (low, high, use) = (
                axes[one["stress"]],
                (one["lowest"], one["highest"], one["use"]),
            )
            gap, side = (low - use, "below") if use < low else (use - high, "above")
            tested = axis.amount(f"{low:.5g}" if low == high else f"{low:.5g} to {high:.5g}")
            place = f"{axis.amount(f'{gap:.4g}')} {side} that" if gap > 0 else "within that"
            is_outside |= gap > 0
            yield f"The tested {axis.name.lower()} is {tested}, and use lies {place}."
        if is_outside and reach["least_acceleration"] > 1:
            ratio = _ratio(reach["least_acceleration"])
            yield f"By the law, the mildest test has an acceleration factor of {ratio}."
        if far or is_outside:
            yield "The limits take the model as right, also where there are no data."

    def _at_use(self, quantity: Quantity) -> str:
        findings = self._findings
        if isinstance(quantity, str) or quantity.formula or quantity.stress is not None:
            return ""
        if self._model.plan.is_preset or findings.question.other_uses:
            return "" if len(self._model.plan.levels) < 2 else " at use"
        return f" at use ({self._units.level(findings.observed.use)})"

    def _how(self) -> str:
        by_kind: dict[str, list[str]] = {}
        for quantity, row in self._rows.items():
            if row["interval"] in _INTERVALS:
                by_kind.setdefault(row["interval"], []).append(self.name(quantity))
        kinds_used = sorted(by_kind, key=lambda kind: -len(by_kind[kind]))
        sentences = [f"The limits are {_INTERVALS[kind]}." for kind in kinds_used[:1]]
        sentences += [
            f"Those of the {in_words(by_kind[k])} are {_INTERVALS[k]}." for k in kinds_used[1:]
        ]
        return " ".join(["B10 is the time by which 10% of units fail.", *sentences])


def _is_time(quantity: Quantity) -> bool:
    return not isinstance(quantity, str) and not quantity.formula and quantity.kind in _IN_TIME


def _ratio(value: float) -> str:
    return f"{value:.3g}" if value < 1.1 else rounded(float(f"{value:.2g}"))


def _law_name(name: str) -> str:
    return LAWS[name].words if name in LAWS else "given law"


def _fitted(content: Content, findings: Findings) -> str:
    """What was fitted to what, and how it stands among its rivals."""
    data, (best, *others) = content["data"], content["ranking"]
    units = counted(data["failures"] + data["censored"], "unit")
    failed = f"{data['failures']:,}" if data["failures"] else "none"
    sample = f"{units}, of which {failed} failed"
    if findings.confidence is None:
        return f"There is no maximum-likelihood fit to these {sample}."
    law, units_of = findings.model.law, findings.units
    laws = [
        f"the {_law_name(one.law.name)} in {axis.name.lower()}"
        for one, axis in zip(law.stresses, units_of.stresses, strict=False)
        if not one.categories and one.law.name in LAWS
    ]
    laws = laws or ([] if findings.model.plan.is_preset else [f"the {_law_name(law.name)}"])
    laws += ["a share of units that never fail"] if findings.model.cure else []
    laws += ["a threshold"] if "threshold" in findings.model.ranges else []
    with_law = f", with {in_words(laws)}," if laws else ""
    name = "given" if best["family"] == "own_family" else family_name(best["family"])
    sentences = [f"The {name} family{with_law} was fitted to {sample}."]
    is_thermal = law.is_thermal and law.name in LAWS
    if known := [
        f"{name} = {value:g}{' eV' if is_thermal and name == 'slope' else ''}"
        for name, value in content["model"].get("known", {}).items()
    ]:
        sentences.append(f"It takes {in_words(known)} as known.")
    if rivals := [row for row in others if row["rank"]]:
        close = [model_name(row) for row in rivals if row["delta_aic"] < CLOSE_AIC]
        lead = f"{rivals[0]['delta_aic']:.1f} ahead of the {model_name(rivals[0])}"
        doubt = f"but the data cannot tell it from the {' or the '.join(close)}"
        kind = "models" if "law" in best else "families"
        sentences.append(
            f"Of {len(others) + 1} {kind} it has the lowest AIC, {doubt if close else lead}."
        )
    return " ".join(sentences)


def _agreement(checks: list[Check]) -> str:
    verdicts = {row["verdict"] for row in checks}
    if "failed" in verdicts:
        return "The model does not fit the data, so do not rely on this answer. See the warnings."
    if "passed" not in verdicts:
        return "The data are too few to check the model."
    return "The model fits the data, as far as these checks can tell."


def _outcome(row: Check) -> str:
    if row["verdict"] == "not_tested":
        return f"not tested, as {row['reason']}"
    is_doubtful = row["verdict"] == "passed" and row["p_value"] < DOUBTFUL
    word = "passed, but narrowly" if is_doubtful else row["verdict"]
    return f"{word} ({p_words(row['p_value'])})"
