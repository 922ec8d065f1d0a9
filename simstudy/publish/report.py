"""The document of a run."""

import json
import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simstudy.document.blocks import Block, Document, Facts, Paragraph, Section, Verbatim
from simstudy.document.table import Number, Row, Table
from simstudy.document.text import Text, join, listed
from simstudy.errors import counted
from simstudy.measures.replicates import split_label
from simstudy.notation.model import summary
from simstudy.publish import notes
from simstudy.publish.figures import charts
from simstudy.publish.methods import computed_factors, factor_levels, methods_section
from simstudy.publish.run import Run


def run_document(run: Run, folder: Path, scenarios: Sequence[int] = ()) -> Document:
    """The design, methods, ranking, tables, figures, failures and provenance."""
    context = run.context
    replicates = notes.span(run.summary.groupby("scenario")["replicates"].max())
    size = f"{counted(len(run.replicates.scenarios), 'scenario')}, {replicates} replicates each"
    remarks = [Paragraph(note, "note") for note in [*context.told_truth(), *context.notes]]
    sections = [
        Section("", [Paragraph(size, "aside")]),
        Section("Design", [Facts(_design(run)), *remarks]),
        Section("Methods", methods_section(run)),
        Section("Ranking", run.rankings()),
        Section("Tables", run.tables(mcse=True, best=True, flag_coverage=True)),
        Section("Figures", charts(run, scenarios=scenarios)),
        _failures_section(run, folder),
        _provenance(run),
    ]
    return Document(run.title, sections, [context.incomplete, *run.cautions.warnings()])


def _failures_section(run: Run, folder: Path) -> Section:
    table, example = _failures(run)
    blocks: list[Block] = [table or Paragraph("No fit or interval failed.")]
    if example and not run.is_imported:
        blocks += [
            Paragraph("This shows the sample and the results of the first failed fit:"),
            Verbatim(shlex.join(["simstudy", "replay", str(folder), *example])),
        ]
    return Section("Failures", blocks)


def _provenance(run: Run) -> Section:
    attrs = run.dataset.attrs
    versions = json.loads(attrs.get("versions", "{}"))
    blocks: list[Block] = [
        Verbatim(attrs.get("command", "")),
        Verbatim(attrs.get("config", ""), "The resolved configuration"),
        Facts([(name, str(version)) for name, version in versions.items()]),
    ]
    return Section("Reproducing it", blocks)


def _design(run: Run) -> list[tuple[Text | str, Text | str]]:
    names, source = run.names, run.replicates
    model = summary(run.facts.model) if run.facts else ""
    facts: list[tuple[Text | str, Text | str]] = [
        ("Model", model[:1].upper() + model[1:]),
        *factor_levels(run),
        *computed_factors(run),
        ("Estimated", listed(map(names.quantity, source.parameters))),
        ("Methods", listed(map(names.method_text, source.estimators), "; ")),
        (
            notes.intervals(run.context.stated_level()).capitalize(),
            listed((names.method_text(*split_label(label)) for label in source.intervals), "; "),
        ),
        ("Seed", str(run.dataset.attrs.get("seed", ""))),
    ]
    return [(name, value) for name, value in facts if value]


def _failures(run: Run) -> tuple[Table | None, list[str]]:
    """The failures by method and cause, and the options that replay the first failed fit."""
    source = run.replicates
    flags = run.dataset["status"].attrs if "status" in run.dataset else {}
    codes = np.atleast_1d(flags.get("flag_values", [])).tolist()
    meanings = dict(zip(codes, flags.get("flag_meanings", "").split(), strict=False))
    causes: dict[str, Counter[str]] = {name: Counter() for name in source.estimators}
    example: list[str] = []
    for batch in source.batches():
        status = source.status(batch)
        for name, row in zip(source.estimators, status.swapaxes(0, 1), strict=True):
            for code, count in zip(*np.unique(row[row > 0], return_counts=True), strict=True):
                causes[name][meanings.get(code, f"status {code}").replace("_", " ")] += int(count)
        if not example and (status > 0).any():
            position, _, replicate = np.argwhere(status > 0)[0]
            scenario = source.scenarios["scenario"].iloc[batch.start + position]
            example = ["--scenario", str(scenario), "--replicate", str(replicate)]

    totals = notes.failure_counts(run.cautions.failed)["replicates"]
    counts = [
        (name, run.names.method_text(name), cause, count)
        for name, own in causes.items()
        for cause, count in own.most_common()
    ]
    counts += [
        (name, what, "no value, though the fit succeeded", count)
        for name, what, count in notes.lacking_counts(run.cautions.lacking, run.names)
    ]
    rows = [
        Row(
            (what, join(cause)),
            (Number(count, 0), Number(totals[name], 0), Number(100 * count / totals[name], 3)),
        )
        for name, what, cause, count in counts
    ]
    if not rows:
        return None, example
    return Table(
        "failures",
        join("Failed fits by cause, and values that successful fits lack."),
        (join("Method"), join("Cause")),
        tuple((join(heading),) for heading in ("Count", "Of", "Per cent")),
        tuple(rows),
    ), example
