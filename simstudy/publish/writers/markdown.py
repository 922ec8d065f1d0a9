"""Tables as Markdown pipe tables."""

import re
from collections.abc import Sequence

from tabulate import tabulate

from simstudy.publish.table import Cell, Number, Table
from simstudy.publish.text import Text, listed, plain, printable

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def document(tables: Sequence[Table], title: str, methods: Text) -> str:
    blocks = [f"# {_escape(title)}"]
    for number, table in enumerate(tables, start=1):
        aligns = ["right" if table.is_numeric(i) else "left" for i in range(len(table.columns))]
        body = tabulate(
            [list(map(_cell, [*labels, *cells])) for _, labels, cells in table.body()],
            list(map(_escape, table.flat_header())),
            tablefmt="pipe",
            colalign=["left"] * len(table.stub) + aligns,
            disable_numparse=True,
        )
        blocks += [f"**Table {number}.** {_cell(table.caption)}", body]
        blocks.append(_cell(listed(table.notes, " ")))
    blocks += ["## Methods", _cell(methods)] * bool(methods)
    return "\n\n".join(filter(None, blocks)) + "\n"


def _cell(cell: Cell) -> str:
    if isinstance(cell, Number):
        return f"**{cell.plain()}**" if cell.bold else cell.plain()
    return _escape(plain(cell))


def _escape(words: str) -> str:
    # An underscore inside a word is no emphasis, and reads better left alone.
    special = r"[\\`*|\[\]$~#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", printable(words)).translate(_ENTITIES)
