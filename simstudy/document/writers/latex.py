"""A document as LaTeX. Its figures are files beside it.

A table can be copied: it needs booktabs, longtable and pdflscape.
"""

import re
import unicodedata
from collections.abc import Iterable
from itertools import groupby, pairwise

from simstudy.document.blocks import Code, Document, Facts, Paragraph
from simstudy.document.chart import Chart
from simstudy.document.drawings import Drawings
from simstudy.document.table import Cell, Number, Table
from simstudy.document.text import BREAK, GREEK, Span, Text, lines, listed, printable
from simstudy.document.writers.fitting import GAP, WRAP_FROM, Fitted, ems, fit

MOST_FLOATS = 12
"""LaTeX can hold back only so many floats, so they are flushed after this many."""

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
\makeatother
\begin{document}
"""
_SIZES = {9: r"\small", 8: r"\footnotesize", 7: r"\scriptsize"}
_MATH = {letter: f"\\{name}" for name, letter in GREEK.items() if name.islower()}
_MATH |= {letter: f"\\{name}" for name, letter in GREEK.items() if letter in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_MATH |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο−", "ABEZHIKMNOPTXo-", strict=True))
_MATH |= {"φ": r"\varphi", "ε": r"\varepsilon"}
_SIGNS = "× times ± pm ≤ leq ≥ geq ≠ neq ≈ approx ∞ infty † dagger ‡ ddagger → to √ surd ∈ in"
_MATH |= {sign: f"\\{name}" for sign, name in re.findall(r"(\S) (\w+)", _SIGNS)}
_ESCAPES = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as options of the \\ before them.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "—": "---",
}
_ONLY_IN_T1 = "ÐÞðþ«»ĄąĘęĐđŊŋĮįŲų„"
_KNOWN_TO_PDFLATEX = re.compile(
    r"[ -~\xa0-\u0125\u0128-\u0137\u0139-\u013e\u0141-\u0148"
    r"\u014a-\u0165\u0168-\u017e‘’“”„…‰€•]"
)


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
        for block in section.blocks:
            if isinstance(block, Table):
                fitted = fit(block)
                source = _source(block, fitted)
                if fitted.landscape:
                    source = _within("landscape", source.rstrip())
                place(source, is_float=fitted.on_one_page and not fitted.landscape)
            elif isinstance(block, Chart):
                place(_figure(block, images[block]), is_float=True)
            else:
                place(_prose(block), is_float=False, may_overtake=True)
    return "\n".join([*parts, "\\end{document}\n"])


def _within(environment: str, source: str) -> str:
    return f"\\begin{{{environment}}}\n{source}\n\\end{{{environment}}}\n"


def _prose(block: Paragraph | Facts | Code) -> str:
    if isinstance(block, Facts):
        items = (f"\\item[{{{markup(name)}}}] {markup(value)}" for name, value in block)
        return _within("description", "\n".join([r"\sloppy\setlength{\itemsep}{0pt}", *items]))
    if isinstance(block, Code):
        # Not verbatim, which a user's text could end.
        lines = (
            r"\mbox{}" + re.sub(r"^ +", lambda gap: "~" * len(gap[0]), escape(line)) + r"\par"
            for line in block.source.splitlines()
        )
        return _within("flushleft", "\n".join([r"\small\ttfamily", *lines]))
    source = markup(block.labelled).replace(f" {_ESCAPES['~']} ", r"~$\sim$ ")
    if block.role in ("lead", "warning"):
        source = f"\\textbf{{{source}}}"
    # Formulas leave few places to break a line.
    return _within("sloppypar", source)


def _figure(chart: Chart, path: str) -> str:
    size = r"width=\linewidth,height=0.8\textheight,keepaspectratio"
    lines = [
        r"\begin{figure}[!htbp]\centering",
        f"\\includegraphics[{size}]{{{path}}}",
        f"\\caption{{{markup(chart.caption)}}}\\label{{fig:{chart.name}}}",
        "\\end{figure}\n",
    ]
    return "\n".join(lines)


def _source(table: Table, fitted: Fitted) -> str:
    """A float if the table fits on one page, and else a longtable."""
    label = re.sub(r"[^A-Za-z0-9]+", "-", table.name)
    caption = f"\\caption{{{markup(table.caption)}}}\\label{{tab:{label}}}"
    setup = f"{_SIZES[fitted.size]}\\setlength{{\\tabcolsep}}{{{GAP / 2:g}pt}}"
    setup += f"\\renewcommand{{\\arraystretch}}{{{fitted.stretch:g}}}" * fitted.landscape
    notes = listed(table.notes, " ")
    note = f"\\footnotesize {markup(notes)}"
    if not fitted.on_one_page:
        return _longtables(fitted, caption, setup, note)
    source = [r"\begin{table}[!htbp]", caption, setup]
    for part, _ in fitted.panels:
        source += [f"\\begin{{tabular*}}{{\\linewidth}}{_columns(part)}", *_head(part)]
        source += [*_body(part, fitted), r"\bottomrule", r"\end{tabular*}\par\smallskip"]
    return "\n".join([*source, note, "\\end{table}\n"])


def markup(text: Text) -> str:
    pieces: list[str] = []
    # The exponents of a vector belong to its formula.
    formula = [
        span.style == "figures" or (span.style == "sup" and before.style == "figures")
        for before, span in pairwise([Span(""), *text])
    ]
    for is_formula, group in groupby(zip(formula, text, strict=True), key=lambda pair: pair[0]):
        spans = tuple(span for _, span in group)
        pieces += [_formula(spans)] if is_formula else map(_span, spans)
    return "".join(pieces)


def _formula(spans: Text) -> str:
    source = "".join(f"^{{{s.text}}}" if s.style == "sup" else s.text for s in spans)
    source = re.sub(r"e([-+]?)0*(\d)", r"\\mathrm{e}{\1}\2", source)
    return "$" + (source.replace(",", r",\allowbreak") if ems(spans) > WRAP_FROM else source) + "$"


def _span(span: Span) -> str:
    if span.style == "math" and (span.text in _MATH or span.text.isascii()):
        return f"${_MATH.get(span.text, span.text)}$"
    if span.style in ("sub", "sup"):
        command = "textsubscript" if span.style == "sub" else "textsuperscript"
        return f"\\{command}{{{escape(span.text)}}}"
    return escape(span.text)


def escape(words: str) -> str:
    """Text that pdflatex prints as it stands. A letter that it has no font for shows its code."""
    words = unicodedata.normalize("NFC", printable(words))
    return "".join(map(_escape_character, re.sub("-(?=-)", "-\0", words))).replace(" = ", "~=~")


def _escape_character(character: str) -> str:
    if character == "\0":
        return "{}"
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character in _MATH:
        return f"${_MATH[character]}$"
    if character in _ONLY_IN_T1:
        return f"{{\\fontencoding{{T1}}\\selectfont {character}}}"
    if _KNOWN_TO_PDFLATEX.match(character):
        return character
    kind, _, _ = unicodedata.decomposition(character).partition(" ")
    if (simple := unicodedata.normalize("NFKC", character)) == character:
        return f"{{[}}U+{ord(character):04X}{{]}}"
    command = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}.get(kind, "")
    return f"{command}{{{escape(simple)}}}"


def _longtables(fitted: Fitted, caption: str, setup: str, note: str) -> str:
    continued = r"\caption[]{(continued)}"
    source = [r"\begingroup" + setup, r"\LTleft=0pt \LTright=0pt \LTcapwidth=\linewidth"]
    for number, (part, _) in enumerate(fitted.panels):
        source += [r"\addtocounter{table}{-1}"] * (number > 0)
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


def _body(table: Table, fitted: Fitted) -> list[str]:
    starts, keep_groups = table.group_starts(), not fitted.on_one_page
    breaks = table.page_breaks() if keep_groups else set()
    marked = [table.marks(i) for i in range(len(table.columns))]
    source = []
    for index, (_, labels, cells) in enumerate(table.body(restate=breaks)):
        source += [rf"\addlinespace[{fitted.group_gap:g}pt]"] * (index in starts)
        texts = [*map(markup, labels), *map(_cell, cells, marked)]
        source.append(_line(texts) + "*" * (keep_groups and index + 1 not in breaks))
    return source


def _line(cells: Iterable[str]) -> str:
    line = " & ".join(cells)
    # With longtable loaded, a rule takes a bracket that follows it for an option.
    return "{}" * line.startswith("(") + line + r" \\"


def _cell(cell: Cell, marks_in_column: int) -> str:
    if not isinstance(cell, Number):
        return markup(cell)
    text = markup(cell.typeset())
    text = f"\\textbf{{{text}}}" if cell.bold else text
    # A mark gets a box of its own, so that the digits of a column stay aligned.
    mark = f"\\textsuperscript{{{escape(cell.mark)}}}" if cell.mark else ""
    return f"{text}\\makebox[{marks_in_column / 2:g}em][l]{{{mark}}}" if marks_in_column else text
