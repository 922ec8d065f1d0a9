"""Runs the examples of a page of the manual, in order, in one empty folder.

    python docs/tools/examples.py docs/gallery.md    # also copies the page's figures into place

- A block that starts with `# file: PATH` is saved there. Other `sh` and `python` blocks are run,
  and the `python` ones in one session, as the cells of a notebook are.
- A `text` block straight after one that is run shows what that prints. A line `…` stands for
  output that is left out. Spaces and line breaks do not count, and a number's last digit may be
  one off, as it can be on another processor.
- `<!-- from: PATH -->` above an image names the file that the examples write for it.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```(?:\s*^```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
_IMAGE = re.compile(r"<!-- from: (.*) -->\n!\[[^\]]*\]\((.*)\)")
_TOKEN = re.compile(r"\d[\d,]*\.\d+|\w+|[^\w\s─-]|-(?=\d)")
_CELL_END = "\x1e"
_SESSION = f"""
import sys
for cell in iter(sys.stdin.readline, ""):
    exec(eval(cell))
    print({_CELL_END!r}, flush=True)
"""
_WIDEST = 1100


class Example(NamedTuple):
    language: str
    code: str
    shown: str


def examples(page: Path) -> list[Example]:
    return [Example(*parts) for parts in BLOCK.findall(page.read_text(encoding="utf-8"))]


def run_page(page: Path, folder: Path) -> Iterator[str]:
    """Each way in which the page differs from what its examples do."""
    for example, printed in _outputs(page, folder):
        if printed is None:
            yield f"This fails:\n{example.code}"
            return
        if not printed and example.language == "sh":
            yield f"This prints nothing:\n{example.code}"
        elif not is_shown(example.shown, printed):
            yield f"This:\n{example.code}\nprints:\n{printed}\nbut the page shows:\n{example.shown}"
    for source, _ in _IMAGE.findall(page.read_text(encoding="utf-8")):
        if not (folder / source).exists():
            yield f"No example writes {source}."


def is_shown(shown: str, printed: str) -> bool:
    """Whether each part of `shown` is in `printed`, in order."""
    rest = _TOKEN.findall(printed)
    for part in map(_TOKEN.findall, re.split(r"^\s*…$", shown, flags=re.MULTILINE)):
        starts = range(len(rest) - len(part) + 1)
        start = next((k for k in starts if all(map(_agree, part, rest[k : k + len(part)]))), None)
        if start is None:
            return False
        rest = rest[start + len(part) :]
    return True


def copy_figures(page: Path, folder: Path) -> None:
    """At the width of a page and in few colours, so that the repository stays small."""
    from PIL import Image

    for source, target in _IMAGE.findall(page.read_text(encoding="utf-8")):
        if (folder / source).exists():
            image = Image.open(folder / source).convert("RGB")
            image.thumbnail((_WIDEST, 2 * _WIDEST), Image.Resampling.LANCZOS)
            image.quantize(64, Image.Quantize.MAXCOVERAGE).save(page.parent / target, optimize=True)


def _outputs(page: Path, folder: Path) -> Iterator[tuple[Example, str | None]]:
    """None for an example that fails, whose error goes to standard error."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONUTF8": "1"}

    def start(*command: str) -> subprocess.Popen[str]:
        pipe = subprocess.PIPE
        return subprocess.Popen(
            command, cwd=folder, env=environment, stdin=pipe, stdout=pipe, encoding="utf-8"
        )

    with start(sys.executable, "-c", _SESSION) as session:
        for example in examples(page):
            if saved := re.match(r"# file: (.*)\n", example.code):
                (folder / saved[1]).parent.mkdir(parents=True, exist_ok=True)
                (folder / saved[1]).write_text(example.code[saved.end() :], encoding="utf-8")
            elif example.language == "sh":
                shell = start("sh", "-e", "-c", example.code)
                printed = shell.communicate()[0]
                yield example, None if shell.returncode else printed
            elif example.language == "python":
                yield example, _run_cell(session, example.code)


def _run_cell(session: subprocess.Popen[str], code: str) -> str | None:
    assert session.stdin and session.stdout
    print(repr(code), file=session.stdin, flush=True)
    lines = []
    for line in session.stdout:
        if _CELL_END in line:
            return "".join([*lines, line.partition(_CELL_END)[0]])
        lines.append(line)
    return None


def _agree(shown: str, printed: str) -> bool:
    if not ("." in shown and "." in printed and shown[0].isdigit() and printed[0].isdigit()):
        return shown == printed
    one, other = (Decimal(number.replace(",", "")) for number in (shown, printed))
    return abs(one - other) <= Decimal(1).scaleb(-len(shown.partition(".")[2]))


if __name__ == "__main__":
    differences = []
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as temporary:
            differences += run_page(Path(name), Path(temporary))
            copy_figures(Path(name), Path(temporary))
    sys.exit("\n\n".join(differences) or None)
