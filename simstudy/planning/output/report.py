"""The document of a planned test."""

from collections.abc import Sequence

from simstudy.document.blocks import Block, Document, Paragraph, Section, Verbatim
from simstudy.document.exports import Figures
from simstudy.document.table import Table
from simstudy.document.text import Text, in_words, join
from simstudy.errors import counted, first_few
from simstudy.lifetime.describing import model_facts
from simstudy.notation.model import summary
from simstudy.planning.output.planned import Planned
from simstudy.planning.output.tables import Design, DesignTables, title_of
from simstudy.planning.wording import criterion_words
from simstudy.version import __version__

MOST_APART = 3
"""More scenarios than this share one table."""
MOST_ON_SCREEN = 100
_TARGETS = {
    "se": "a standard error of {:g}",
    "relative_se": "a relative standard error of {:g}",
    "ratio": "an upper 95% limit of {:g} times its estimate",
}


def plan_document(
    plan: Planned, figures: Figures | None = None, for_terminal: bool = False
) -> Document:
    """The aim, the designs, their check and figures, and the best one as a grid. A terminal gets
    names as the user typed them, and only the first scenarios of very many."""
    sheet = DesignTables(plan, is_typed=for_terminal)
    rows = plan.designs[:MOST_ON_SCREEN] if for_terminal else plan.designs
    held = sheet.names.settings(sheet.constants)
    opening: list[str | Text] = [_subject(plan), held and join("Given: ", held, "."), *_aim(plan)]
    if len(rows) <= MOST_APART:
        designs = [one for row in rows for one in _answer(plan, sheet.comparison(row), [row])]
    else:
        designs = _answer(plan, sheet.designs(rows), plan.designs)
    plots = [*figures.charts, *_notes(figures.notes)] if figures else []
    sections = [
        Section("", [*map(Paragraph, opening), *_notes(plan.notes)]),
        Section("The designs", designs),
        Section("Check by simulation", sheet.checks(rows)),
        Section("How much the choice matters", plots),
    ]
    if len(rows) < len(plan.designs):
        count = f"{len(rows)} of {len(plan.designs):,}"
        rest = f"These are the first {count} scenarios. --json and -o give them all."
        sections.append(Section("", [Paragraph(rest)]))
    elif plan.goal.vary:
        how = Paragraph("--save-grid FILE writes it, and simstudy FILE simulates it.")
        sections.append(
            Section("The best design as a grid", [how, Verbatim(plan.grid_text())], True)
        )
    if not for_terminal:
        sections.append(Section("", [Paragraph(f"simstudy {__version__}", "aside")]))
    return Document(title_of(plan), sections)


def _answer(plan: Planned, table: Table, rows: Sequence[Design]) -> list[Block]:
    warnings = [Paragraph(warning, "warning") for warning in _gathered(rows, "warnings")]
    verdict = Paragraph(_verdict(plan, rows), "lead")
    return [table, verdict, *_notes(_gathered(rows, "notes")), *warnings]


def _notes(sentences: Sequence[str]) -> list[Block]:
    return [Paragraph(sentence, "note") for sentence in sentences]


def _subject(plan: Planned) -> str:
    words = summary(model_facts(plan.model))
    return f"{words[0].upper()}{words[1:]}."


def _aim(plan: Planned) -> list[str]:
    goal = plan.goal
    if asked := goal.demonstration:
        return [f"Aim: find the smallest {asked.solve} that can show {asked.requirement}."]
    if not goal.vary:
        return [f"The criterion is {criterion_words(goal)}."]
    aim = f"choose {in_words(goal.vary)} to minimise {criterion_words(goal)}"
    if goal.target:
        wanted = _TARGETS[goal.target.kind].format(goal.target.value)
        aim = f"find the smallest n at which {goal.criterion} has {wanted}"
        aim += f", by {criterion_words(goal)}," if goal.simulation else ""
        if others := [name for name in goal.vary if name != "n"]:
            aim += f" under the best {in_words(others)}"
    limits = [
        goal.duration and f"an expected duration of at most {goal.duration:g}",
        goal.failures and f"at least {goal.failures:g} expected failures in each arm or stage",
        goal.cost and f"an expected cost of at most {goal.cost.budget:g}",
        goal.empty and f"a chance of at most {goal.empty:g} that an arm or stage has no failure",
        goal.region and f"stresses for which {goal.region.text}",
        goal.is_even and "evenly spaced stresses",
    ]
    within = f", with {words}" if (words := in_words(x for x in limits if x)) else ""
    sentences = [f"Aim: {aim.removesuffix(',')}{within}."]
    if goal.robust:
        how = "highest worst" if goal.robust == "minimax" else "highest mean"
        how = "meets the target at each" if goal.target else f"has the {how} efficiency over them"
        sentences.append(f"One design serves all the planning values, and {how}.")
    return sentences


def _verdict(plan: Planned, rows: Sequence[Design]) -> str:
    if plan.goal.demonstration and len(rows) > 1:
        return ""
    if not plan.goal.vary or len(rows) == 1:
        return str(rows[0].get("verdict", ""))
    if plan.goal.target:
        sizes = [row["optimum"]["units"] for row in rows]
        span = " to ".join(f"{size:,}" for size in sorted({min(sizes), max(sizes)}))
        return f"The smallest tests that meet the target have {span} units."
    ends = [pick(rows, key=lambda row: row["efficiency"]) for pick in (min, max)]
    return " ".join(
        f"{words} gained in scenario {row['scenario']}: the{row['verdict'].removeprefix('The')}"
        for words, row in zip(("Most is", "Least is"), ends, strict=True)
    )


def _gathered(rows: Sequence[Design], key: str, most: int = 20) -> list[str]:
    """Each sentence once, with the scenarios that it is about."""
    found: dict[str, list[int]] = {}
    for row in rows:
        for sentence in row[key]:
            found.setdefault(sentence, []).append(row["scenario"])
    sentences = [
        sentence
        if len(ids) == len(rows)
        else f"Scenario{'s' * (len(ids) > 1)} {first_few(ids)}: {sentence}"
        for sentence, ids in found.items()
    ]
    rest = f"--json has {counted(len(sentences) - most, 'more remark')} of this kind."
    return sentences[:most] + ([rest] if len(sentences) > most else [])
