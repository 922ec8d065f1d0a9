"""A formula as MathML, for a web page, and as Office Math, which Word can edit."""

from xml.sax.saxutils import escape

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
from simstudy.document.text import printable


def mathml(math: Math, is_displayed: bool = False) -> str:
    return f"""<math{' display="block"' if is_displayed else ""}>{_row(math)}</math>"""


def office_math(math: Math, is_displayed: bool = False) -> str:
    source = _office("oMath", math)
    return f"<m:oMathPara>{source}</m:oMathPara>" if is_displayed else source


def _row(math: Math) -> str:
    return f"<mrow>{''.join(map(_mathml, math))}</mrow>"


def _mathml(part: Part) -> str:
    match part:
        case Atom():
            return _mathml_atom(part)
        case Fraction():
            return f"<mfrac>{_row(part.above)}{_row(part.below)}</mfrac>"
        case Scripts():
            return _mathml_scripts(_row(part.base), part.sub, part.sup)
        case Root():
            return f"<msqrt>{_row(part.inside)}</msqrt>"
        case Brackets():
            start = "<mo>" if is_tall(part.inside) else '<mo stretchy="false">'
            return (
                f"<mrow>{start}{part.left}</mo>{_row(part.inside)}{start}{part.right}</mo></mrow>"
            )
    sign = f"<mo>{part.sign}</mo>"
    if part.sup:
        return _mathml_scripts(sign, part.sub, part.sup) + _row(part.body)
    return f"<munder>{sign}{_row(part.sub)}</munder>{_row(part.body)}"


def _mathml_atom(atom: Atom) -> str:
    text = escape(printable(atom.text))
    match atom.kind:
        case "implied":
            return '<mo lspace="0.08em" rspace="0.08em">&InvisibleTimes;</mo>'
        case "sign":
            is_tight = text in ("/", "−", "+")
            return (
                f'<mo lspace="0" rspace="0">{text}</mo>' if is_tight else f"<mo>{text.strip()}</mo>"
            )
        case "number":
            return f"<mn>{text}</mn>"
        case "name":
            return f'<mi class="word">{text}</mi>' if atom.text[1:] else f"<mi>{text}</mi>"
    return f"<mtext>{text.replace(' ', '&nbsp;')}</mtext>"


def _mathml_scripts(base: str, sub: Math, sup: Math) -> str:
    tag = "msubsup" if sub and sup else "msub" if sub else "msup"
    return f"<{tag}>{base}{''.join(_row(one) for one in (sub, sup) if one)}</{tag}>"


def _office(tag: str, math: Math) -> str:
    return f"<m:{tag}>{''.join(map(_office_part, math))}</m:{tag}>"


def _office_part(part: Part) -> str:
    match part:
        case Atom():
            return _office_atom(part)
        case Fraction():
            return f"<m:f>{_office('num', part.above)}{_office('den', part.below)}</m:f>"
        case Scripts():
            tag = "sSubSup" if part.sub and part.sup else "sSub" if part.sub else "sSup"
            given = {"e": part.base, "sub": part.sub, "sup": part.sup}
            return f"<m:{tag}>{''.join(_office(k, x) for k, x in given.items() if x)}</m:{tag}>"
        case Root():
            square = '<m:radPr><m:degHide m:val="1"/></m:radPr><m:deg/>'
            return f"<m:rad>{square}{_office('e', part.inside)}</m:rad>"
        case Brackets():
            ends = f'<m:begChr m:val="{part.left}"/><m:endChr m:val="{part.right}"/>'
            return f"<m:d><m:dPr>{ends}</m:dPr>{_office('e', part.inside)}</m:d>"
        case BigOperator():
            limits = '<m:limLoc m:val="undOvr"/><m:supHide m:val="1"/>'
            limits = '<m:limLoc m:val="subSup"/>' if part.sup else limits
            given = {"sub": part.sub, "sup": part.sup, "e": part.body}
            inside = "".join(_office(tag, math) for tag, math in given.items())
            sign = f'<m:naryPr><m:chr m:val="{part.sign}"/>{limits}</m:naryPr>'
            return f"<m:nary>{sign}{inside}</m:nary>"


def _office_atom(atom: Atom) -> str:
    """Word spaces the signs itself."""
    text = {"implied": "\u2009", "sign": atom.text.strip()}.get(atom.kind, atom.text)
    upright = '<m:rPr><m:sty m:val="p"/></m:rPr>' if atom.kind == "word" else ""
    font = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'
    return f'<m:r>{upright}{font}<m:t xml:space="preserve">{escape(printable(text))}</m:t></m:r>'
