"""Text and formulas as LaTeX, in which a user's words stay words."""

import re
import unicodedata
from itertools import groupby, pairwise

from simstudy.document.mathematics import (
    Atom,
    BigOperator,
    Brackets,
    Fraction,
    Math,
    Part,
    Root,
    Scripts,
    is_tall,
)
from simstudy.document.text import GREEK, Span, Text, printable
from simstudy.document.writers.fitting import WRAP_FROM, ems

_MATH = {letter: f"\\{name}" for name, letter in GREEK.items() if name.islower()}
_MATH |= {letter: f"\\{name}" for name, letter in GREEK.items() if letter in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_MATH |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο−", "ABEZHIKMNOPTXo-", strict=True))
_MATH |= {"φ": r"\varphi", "ε": r"\varepsilon"}
_SIGNS = "× times ± pm ≤ leq ≥ geq ≠ neq ≈ approx ∞ infty † dagger ‡ ddagger → to √ surd ∈ in"
_SIGNS += " ∉ notin ∏ prod ∫ int ⌊ lfloor ⌋ rfloor ⌈ lceil ⌉ rceil"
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
_OPERATORS = ("exp", "log", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arctan")
_ONLY_IN_T1 = "ÐÞðþ«»ĄąĘęĐđŊŋĮįŲų„"
_KNOWN_TO_PDFLATEX = re.compile(
    r"[ -~\xa0-\u0125\u0128-\u0137\u0139-\u013e\u0141-\u0148"
    r"\u014a-\u0165\u0168-\u017e‘’“”„…‰€•]"
)


def markup(text: Text) -> str:
    pieces: list[str] = []
    # The exponents of a vector belong to it.
    vector = [
        span.style == "figures" or (span.style == "sup" and before.style == "figures")
        for before, span in pairwise([Span(""), *text])
    ]
    for is_vector, group in groupby(zip(vector, text, strict=True), key=lambda pair: pair[0]):
        spans = tuple(span for _, span in group)
        pieces += [_vector(spans)] if is_vector else map(_span, spans)
    return "".join(pieces)


def _vector(spans: Text) -> str:
    source = "".join(f"^{{{s.text}}}" if s.style == "sup" else s.text for s in spans)
    source = re.sub(r"e([-+]?)0*(\d)", r"\\mathrm{e}{\1}\2", source)
    return "$" + (source.replace(",", r",\allowbreak") if ems(spans) > WRAP_FROM else source) + "$"


def _span(span: Span) -> str:
    if span.math:
        return f"${mathematics(span.math)}$"
    if span.style == "bold":
        return f"\\textbf{{{escape(span.text)}}}"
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


def mathematics(math: Math) -> str:
    """Without the signs that open and close it."""
    return "".join(map(_part, math))


def _part(part: Part) -> str:
    match part:
        case Atom():
            return _atom(part)
        case Fraction():
            return f"\\frac{{{mathematics(part.above)}}}{{{mathematics(part.below)}}}"
        case Scripts():
            return mathematics(part.base) + _scripts(part.sub, part.sup)
        case Root():
            return f"\\sqrt{{{mathematics(part.inside)}}}"
        case Brackets():
            left, right, inside = _sign(part.left), _sign(part.right), mathematics(part.inside)
            if is_tall(part.inside):
                return f"\\mathopen{{}}\\left{left}{inside}\\right{right}"
            return f"{left}{inside}{right}"
        case BigOperator():
            return f"{_sign(part.sign)}{_scripts(part.sub, part.sup)} {mathematics(part.body)}"


def _scripts(sub: Math, sup: Math) -> str:
    return "".join(f"{sign}{{{mathematics(x)}}}" for sign, x in (("_", sub), ("^", sup)) if x)


def _sign(sign: str) -> str:
    source = r"\cdot" if sign == "·" else _MATH.get(sign, sign)
    return f"{source} " if source.startswith("\\") else source


def _atom(atom: Atom) -> str:
    text = atom.text
    if atom.kind == "implied":
        return r"\,"
    if atom.kind in ("sign", "number") or text in _MATH:
        return _sign(text.strip())
    if text in _OPERATORS and atom.kind == "word":
        return f"\\{text} "
    if not (text.isascii() and text.isalnum()):
        return f"\\text{'it' if atom.kind == 'name' else 'rm'}{{{escape(text)}}}"
    if atom.kind == "word":
        return f"\\mathrm{{{text}}}"
    return f"\\mathit{{{text}}}" if text[1:] else text
