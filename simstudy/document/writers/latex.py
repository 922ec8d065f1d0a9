"""A document as LaTeX. Its figures are files beside it.

A table can be copied: it needs booktabs, longtable and pdflscape.
"""

import re
from collections.abc import Iterable

from simstudy.document.blocks import Block, Document, Facts, Paragraph, Verbatim
from simstudy.document.chart import Chart
from simstudy.document.drawings import Drawings
from simstudy.document.table import Cell, Number, Table
from simstudy.document.text import BREAK, Text, lines, listed
from simstudy.document.writers.fitting import GAP, WRAP_FROM, PageFit, ems, fit
from simstudy.document.writers.latex_text import escape, markup, mathematics

MOST_FLOATS = 12
"""LaTeX can hold back only so many floats, so they are flushed after this many."""
LONG_EQUATION = 36
"""From so many ems, an equation is shrunk if it is wider than the page."""

_PREAMBLE = r"""\documentclass{article}
\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\usepackage[a4paper,margin=25mm]{geometry}
\usepackage{booktabs,longtable,graphicx}
\IfFileExists{pdflscape.sty}{\usepackage{pdflscape}}{\usepackage{lscape}}
\setlength{\belowcaptionskip}{5pt}
% The caption of a longtable would take the table's small type.
\makeatletter
\let\smallcaption\LT@makecaption
\def\LT@makecaption#1#2#3{\smallcaption#1{\normalsize#2}{#3}}
% A figure keeps its size, unless it is wider than the text.
\def\figurewidth{\ifdim\Gin@nat@width>\linewidth\linewidth\else\Gin@nat@width\fi}
\makeatother
% Formulas leave few places to break a line.
\sloppy
\begin{document}
"""
_SIZES = {9: r"\small", 8: r"\footnotesize", 7: r"\scriptsize"}


def write(document: Document, drawings: Drawings) -> str:
    images, title = drawings.link(document.charts, "pdf"), escape(document.title)
    parts = [f"% {title}", _PREAMBLE]
    if not document.is_excerpt:
        parts.append(f"\\begin{{center}}\\Large {title}\\end{{center}}\n")
    floats = 0

    def place(source: str, is_float: bool, may_overtake: bool = False) -> None:
        """A heading or a longtable does not float, and would overtake the floats before it."""
        nonlocal floats
        if floats == MOST_FLOATS or (floats and not is_float and not may_overtake):
            parts.append("\\clearpage\n")
            floats = 0
        floats += is_float
        parts.append(source)

    for section in document.sections:
        if section.title:
            place(f"\\section*{{{escape(section.title)}}}", is_float=False)
        for before, block in zip([None, *section.blocks], section.blocks, strict=False):
            if isinstance(block, Table):
                fitted = fit(block)
                source = _source(block, fitted)
                if fitted.landscape:
                    source = _within("landscape", source.rstrip())
                place(source, is_float=fitted.on_one_page and not fitted.landscape)
            elif isinstance(block, Chart):
                place(_figure(block, images[block]), is_float=True)
            else:
                # An empty line starts a paragraph, which an equation neither starts nor ends.
                gap = "" if _is_equation(block) or _goes_on(before, block) else "\n"
                place(gap + _prose(block), is_float=False, may_overtake=True)
    return "\n".join([*parts, "\\end{document}\n"])


def _is_equation(block: Block | None) -> bool:
    return isinstance(block, Paragraph) and bool(block.displayed)


def _goes_on(before: Block | None, block: Block) -> bool:
    is_headed = isinstance(block, Paragraph) and block.text[0].style == "bold"
    return _is_equation(before) and not is_headed


def _within(environment: str, source: str) -> str:
    return f"\\begin{{{environment}}}\n{source}\n\\end{{{environment}}}\n"


def _prose(block: Paragraph | Facts | Verbatim) -> str:
    if isinstance(block, Facts):
        items = (f"\\item[{{{markup(name)}}}] {markup(value)}" for name, value in block)
        return _within("description", "\n".join([r"\setlength{\itemsep}{0pt}", *items]))
    if isinstance(block, Verbatim):
        # Not verbatim, which a user's text could end.
        lines = (
            r"\mbox{}" + re.sub(r"^ +", lambda gap: "~" * len(gap[0]), escape(line)) + r"\par"
            for line in block.source.splitlines()
        )
        return _within("flushleft", "\n".join([r"\small\ttfamily", *lines]))
    if block.displayed:
        source = mathematics(block.displayed)
        if ems(block.text) > LONG_EQUATION:
            width = r"\ifdim\width>\linewidth\linewidth\else\width\fi"
            source = f"\\resizebox{{{width}}}{{!}}{{$\\displaystyle {source}$}}"
        return f"\\[ {source} \\]"
    source = markup(block.labelled).replace(escape(" ~ "), r"~$\sim$ ")
    if block.role in ("lead", "warning"):
        source = f"\\textbf{{{source}}}"
    return source


def _figure(chart: Chart, path: str) -> str:
    size = r"width=\figurewidth,height=0.8\textheight,keepaspectratio"
    lines = [
        r"\begin{figure}[!htbp]\centering",
        f"\\includegraphics[{size}]{{{path}}}",
        f"\\caption{{{markup(chart.caption)}}}\\label{{fig:{chart.name}}}",
        "\\end{figure}\n",
    ]
    return "\n".join(lines)


def _source(table: Table, fitted: PageFit) -> str:
    """A float if the table fits on one page, and else a longtable."""
    label = re.sub(r"[^A-Za-z0-9]+", "-", table.name)
    caption = f"\\caption{{{markup(table.caption)}}}\\label{{tab:{label}}}"
    setup = f"{_SIZES[fitted.size]}\\setlength{{\\tabcolsep}}{{{GAP / 2:g}pt}}"
    setup += f"\\renewcommand{{\\arraystretch}}{{{fitted.stretch:g}}}" if fitted.landscape else ""
    notes = listed(table.notes, " ")
    note = f"\\footnotesize {markup(notes)}"
    if not fitted.on_one_page:
        return _longtables(fitted, caption, setup, note)
    source = [r"\begin{table}[!htbp]", caption, setup]
    for part, _ in fitted.panels:
        source += [f"\\begin{{tabular*}}{{\\linewidth}}{_columns(part)}", *_head(part)]
        source += [*_body(part, fitted), r"\bottomrule", r"\end{tabular*}\par\smallskip"]
    return "\n".join([*source, note, "\\end{table}\n"])


def _longtables(fitted: PageFit, caption: str, setup: str, note: str) -> str:
    continued = r"\caption[]{(continued)}"
    source = [r"\begingroup" + setup, r"\LTleft=0pt \LTright=0pt \LTcapwidth=\linewidth"]
    for number, (part, _) in enumerate(fitted.panels):
        source += [r"\addtocounter{table}{-1}"] if number > 0 else []
        source += [f"\\begin{{longtable}}{_columns(part)}"]
        for heading, end in ((continued if number else caption, "firsthead"), (continued, "head")):
            source += [heading + r"\\", *_head(part), f"\\end{end}"]
        source += [r"\bottomrule", r"\endfoot", *_body(part, fitted), r"\end{longtable}"]
    return "\n".join(
        [*source, rf"\vspace{{-\LTpost}}\smallskip\noindent{note}\par", "\\endgroup\n"]
    )


def _columns(table: Table) -> str:
    def text_column(cells: list[Cell]) -> str:
        wraps = any(not isinstance(cell, Number) and ems(cell) > WRAP_FROM for cell in cells)
        return f"p{{{WRAP_FROM:g}em}}" if wraps else "l"

    stub = [text_column([row.labels[i] for row in table.rows]) for i in range(len(table.stub))]
    body = [
        "r" if table.is_numeric(i) else text_column([row.cells[i] for row in table.rows])
        for i in range(len(table.columns))
    ]
    return f"{{@{{\\extracolsep{{\\fill}}}}{''.join(stub + body)}@{{}}}}"


def _head(table: Table) -> list[str]:
    source = [r"\toprule"]
    *spanners, headings = table.header()
    for line in spanners:
        cells, rules, first = [""] * len(table.stub), "", len(table.stub) + 1
        for text, span in line:
            cells.append(f"\\multicolumn{{{span}}}{{c}}{{{_heading(text, 'c')}}}")
            rules += f"\\cmidrule(lr){{{first}-{first + span - 1}}}" if text else ""
            first += span
        source.append(" & ".join(cells) + rf" \\ {rules}")
    texts = [*table.stub, *(text for text, span in headings for _ in range(span))]
    sides = "l" * len(table.stub) + "".join(
        "lr"[table.is_numeric(i)] for i in range(len(table.columns))
    )
    return [*source, _line(map(_heading, texts, sides)), r"\midrule"]


def _heading(text: Text, side: str) -> str:
    if BREAK not in text:
        return markup(text)
    stack = r"\\".join(map(markup, lines(text)))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stack}\end{{tabular}}"


def _body(table: Table, fitted: PageFit) -> list[str]:
    starts, keep_groups = table.group_starts(), not fitted.on_one_page
    breaks = table.page_breaks() if keep_groups else set()
    marked = [table.marks(i) for i in range(len(table.columns))]
    source = []
    for index, (_, labels, cells) in enumerate(table.body(restate=breaks)):
        source += [rf"\addlinespace[{fitted.group_gap:g}pt]"] if index in starts else []
        texts = [*map(markup, labels), *map(_cell, cells, marked)]
        source.append(_line(texts) + ("*" if keep_groups and index + 1 not in breaks else ""))
    return source


def _line(cells: Iterable[str]) -> str:
    line = " & ".join(cells)
    # With longtable loaded, a rule takes a bracket that follows it for an option.
    return ("{}" if line.startswith("(") else "") + line + r" \\"


def _cell(cell: Cell, marks_in_column: int) -> str:
    if not isinstance(cell, Number):
        return markup(cell)
    text = markup(cell.typeset())
    text = f"\\textbf{{{text}}}" if cell.bold else text
    # A mark gets a box of its own, so that the digits of a column stay aligned.
    mark = f"\\textsuperscript{{{escape(cell.mark)}}}" if cell.mark else ""
    return f"{text}\\makebox[{marks_in_column / 2:g}em][l]{{{mark}}}" if marks_in_column else text
