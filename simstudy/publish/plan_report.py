"""A planned test for the terminal, for a notebook, and as an HTML report."""

import textwrap
from collections.abc import Sequence
from typing import Any

from simstudy.errors import counted, first_few
from simstudy.planning.result import Designs
from simstudy.planning.wording import criterion_words
from simstudy.publish.documents import Figures, Page
from simstudy.publish.life_test import LifeTest
from simstudy.publish.plan_tables import Design, Sheet, title_of
from simstudy.publish.text import in_words, plain
from simstudy.version import __version__

MOST_APART = 3
"""More scenarios than this share one table."""
MOST_ON_SCREEN = 100


def as_text(plan: Designs) -> str:
    from simstudy.publish import terminal

    def filled(*sentences: str) -> str:
        return "\n".join(textwrap.fill(one, terminal.room()) for one in sentences)

    sheet, rows = Sheet(plan, is_typed=True), plan.designs[:MOST_ON_SCREEN]
    held = plain(sheet.names.settings(sheet.constants))
    blocks = [filled(_subject(plan), *[f"Given: {held}."] * bool(held), *_aim(plan), *plan.notes)]
    if len(rows) <= MOST_APART:
        for row in rows:
            table = terminal.as_text(sheet.comparison(row))
            blocks.append(f"{table}\n{filled(*_remarks(plan, [row]))}".rstrip())
    else:
        blocks += [terminal.as_text(sheet.designs(rows)), filled(*_remarks(plan, plan.designs))]
    blocks += map(terminal.as_text, sheet.checks(rows))
    if len(rows) < len(plan.designs):
        count = f"{len(rows)} of {len(plan.designs):,}"
        blocks.append(f"These are the first {count} scenarios. --json and -o give them all.")
    elif plan.goal.vary:
        heading = "# The best design as a grid that can be run. --save-grid FILE writes it."
        blocks.append(f"{heading}\n{plan.grid_text().rstrip()}")
    return "\n\n".join(filter(None, blocks))


def plan_report(plan: Designs, figures: Figures) -> Page:
    from simstudy.publish.page import render_page

    content: dict[str, Any] = _parts(plan) | {
        "charts": figures.charts,
        "figure_notes": figures.notes,
    }
    return Page(render_page("plan.html", title_of(plan), **content))


def plan_fragment(plan: Designs) -> str:
    from simstudy.publish.page import render_page

    return render_page("plan_fragment.html", "", **_parts(plan))


def _parts(plan: Designs) -> dict[str, Any]:
    sheet, rows = Sheet(plan), plan.designs
    is_apart = len(rows) <= MOST_APART
    groups = [[row] for row in rows] if is_apart else [rows]
    return {
        "subject": _subject(plan),
        "aim": [*_aim(plan), *plan.notes],
        "held": sheet.names.settings(sheet.constants),
        "answers": [
            {
                "table": sheet.comparison(group[0]) if is_apart else sheet.designs(),
                "verdict": _verdict(plan, group),
                "warnings": _gathered(group, "warnings"),
                "notes": " ".join(_gathered(group, "notes")),
            }
            for group in groups
        ],
        "checks": sheet.checks(),
        "grid": plan.grid_text() if plan.goal.vary else "",
        "footer": f"simstudy {__version__}",
    }


def _subject(plan: Designs) -> str:
    words = LifeTest(plan.given_grid).summary()
    return f"{words[0].upper()}{words[1:]}."


def _aim(plan: Designs) -> list[str]:
    goal = plan.goal
    if not goal.vary:
        return [f"The criterion is {criterion_words(goal.criterion)}."]
    aim = f"choose {in_words(goal.vary)} to minimise {criterion_words(goal.criterion)}"
    if goal.target:
        kind = "relative standard error" if goal.target.kind != "se" else "standard error"
        aim = f"find the smallest n at which {goal.criterion} has a {kind} of {goal.target.value:g}"
        if others := [name for name in goal.vary if name != "n"]:
            aim += f" under the best {in_words(others)}"
    limits = [
        goal.duration and f"an expected duration of at most {goal.duration:g}",
        goal.failures and f"at least {goal.failures:g} expected failures in each arm or stage",
        goal.cost and f"an expected cost of at most {goal.cost.budget:g}",
    ]
    within = f", with {words}" if (words := in_words(x for x in limits if x)) else ""
    sentences = [f"Aim: {aim}{within}."]
    if goal.robust:
        how = "highest worst" if goal.robust == "minimax" else "highest mean"
        how = "meets the target at each" if goal.target else f"has the {how} efficiency over them"
        sentences.append(f"One design serves all the planning values, and {how}.")
    return sentences


def _remarks(plan: Designs, rows: Sequence[Design]) -> list[str]:
    warnings = [f"Warning: {warning}" for warning in _gathered(rows, "warnings")]
    return [*filter(None, [_verdict(plan, rows)]), *_gathered(rows, "notes"), *warnings]


def _verdict(plan: Designs, rows: Sequence[Design]) -> str:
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
    return sentences[:most] + [rest] * (len(sentences) > most)
