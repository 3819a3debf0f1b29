"""Reads the manual: its pages, and their sections, code blocks and tables."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Row:
    """`headings` are those that the table stands under, the outermost first."""

    headings: tuple[str, ...]
    cells: dict[str, str]

    def code(self, column):
        return code_in(self.cells.get(column, ""))


def code_in(text):
    return re.findall(r"`([^`]+)`", text)


def prose(page):
    return _BLOCK.sub("", page.read_text("utf-8"))


def blocks(page):
    """The language and the text of each code block."""
    return _BLOCK.findall(page.read_text("utf-8"))


def commands(script):
    """The words of each line of a shell script."""
    lines = script.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    plain = (re.sub(r"\]\(.*?\)", "", heading).lower() for heading in headings)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in plain}


def links(page):
    """The file and the anchor of each link within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def rows(page, first_column):
    """The rows of every table on the page whose first column has this title."""
    found, headings, titles = [], [], None
    for line in prose(ROOT / page).splitlines():
        if heading := re.match(r"(#+) (.*)", line):
            headings[len(heading[1]) - 1 :] = [heading[2]]
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if not line.startswith("|"):
            titles = None
        elif titles is None:
            titles = cells
        elif titles[0] == first_column and not line.startswith("|---"):
            found.append(Row(tuple(headings), dict(zip(titles, cells, strict=True))))
    assert found, f"{page} has no table of {first_column!r}"
    return found
