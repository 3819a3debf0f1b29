"""Where robots start or are to end, and the CSV files that list them."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.text import (
    MEGABYTE,
    FilePath,
    as_number,
    decoded,
    finite_number,
    folded,
    place,
    quoted,
    read_spreadsheet_text,
)
from mapf_flow_ros.space.limits import MAX_ROBOTS, check_robot_count

_TEXT_COLUMNS = ("name", "team", "node")
_LENGTHS = {"": 1.0, "m": 1.0, "cells": 1.0, "cm": 0.01, "mm": 0.001}
_ANGLES = dict.fromkeys(("", "rad", "radian", "radians"), 1.0) | dict.fromkeys(
    ("deg", "degree", "degrees", "°", "º"), math.pi / 180
)
_UNITS = {"x": _LENGTHS, "y": _LENGTHS, "z": _LENGTHS, "yaw": _ANGLES}
_HEADING = re.compile(r"[#\s]*(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?", re.DOTALL)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MOST_TITLE_LINES = 50

_Row = tuple[int, dict[str, str]]


@dataclass(frozen=True, eq=False)
class Places:
    """Rows of `points`, or `nodes` of a graph, or both. What a file does not give is None.

    `sources` says where each row came from, for messages. A yaw is NaN if its cell was empty.
    """

    sources: Sequence[str]
    points: Points | None = None
    nodes: Sequence[str] | None = None
    names: Sequence[str] | None = None
    yaws: Points | None = None
    teams: Sequence[str] | None = None
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.sources)

    def given_yaws(self) -> list[float | None] | None:
        if self.yaws is None:
            return None
        return [None if math.isnan(yaw) else yaw for yaw in self.yaws.tolist()]

    def robot_names(self) -> list[str]:
        given = self.names or [""] * len(self)
        return [name or f"r{index}" for index, name in enumerate(given)]


def read_places(path: FilePath) -> Places:
    """A table with the columns `x` and `y`, or `node`, and maybe `z`, `name`, `yaw` and `team`."""
    text, warnings = read_spreadsheet_text(path, 16 * MEGABYTE)
    filled = sum(1 for _ in re.finditer(r"\w.*", text))
    if filled > MAX_ROBOTS + _MOST_TITLE_LINES:
        check_robot_count(filled, f"lines in {path}")
    # An open quote shows itself by running on into the blank lines added here.
    lines = [*text.split("\n"), "", ""]
    header, delimiter, headings = _find_header(path, lines)
    scales, ignored = _columns(place(path, header + 1), headings)
    if ignored:
        warnings += (f"{path}: ignoring the columns {', '.join(ignored)}",)
    rows = list(_rows(path, lines, header, delimiter, [name for name, _ in headings]))
    if not rows:
        raise BadFileError(f"{path} has no rows below its header")
    check_robot_count(len(rows), f"rows of {path}")
    _refuse_thousands(path, rows, delimiter)

    def texts(column: str) -> list[str] | None:
        if not any(row.get(column) for _, row in rows):
            return None
        return [_text(row.get(column, ""), place(path, line)) for line, row in rows]

    def number(line: int, row: dict[str, str], column: str) -> float:
        if column == "yaw" and not row.get(column):
            return math.nan
        return scales[column] * finite_number(row.get(column, ""), column, place(path, line))

    def numbers(columns: Sequence[str]) -> Points:
        return np.array([[number(line, row, column) for column in columns] for line, row in rows])

    axes = [axis for axis in "xyz" if axis in scales]
    places = Places(
        [place(path, line) for line, _ in rows],
        points=numbers(axes) if {"x", "y"} <= scales.keys() else None,
        nodes=texts("node"),
        names=texts("name"),
        yaws=numbers(["yaw"])[:, 0] if texts("yaw") else None,
        teams=texts("team"),
        warnings=warnings,
    )
    _refuse_total(places)
    return places


def require_distinct_names(robots: Places) -> None:
    first_with: dict[str, int] = {}
    for index, name in enumerate(robots.robot_names()):
        if (first := first_with.setdefault(name, index)) != index:
            raise BadFileError(f"two robots are named {quoted(name)}", robots=[first, index])


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _find_header(path: FilePath, lines: list[str]) -> tuple[int, str, list[tuple[str, str]]]:
    """The header's index, the delimiter, and each column's (name, unit)."""
    filled = (index for index, line in enumerate(lines) if line.strip())
    for index, _ in zip(filled, range(_MOST_TITLE_LINES), strict=False):
        for delimiter in ",;\t| ":
            cells: list[str] = next(_reader(lines[index][:2000], delimiter), [])
            parts = [_HEADING.fullmatch(cell.strip().lower()[:100]) for cell in cells]
            headings = [(part[1], part[2] or "") for part in parts if part]
            names = {name for name, _ in headings}
            # Spaces also part the words of a title, such as "x and y of each robot".
            prose = delimiter == " " and not names <= {*_UNITS, *_TEXT_COLUMNS, ""}
            if ({"x", "y"} <= names or "node" in names) and not prose:
                return index, delimiter, headings
    first = next(line for line in lines if line.strip())
    raise BadFileError(
        f"{path} needs a header row with the columns x and y, such as `name,x,y`; "
        f"it begins with {quoted(first)}"
    )


def _columns(where: str, headings: list[tuple[str, str]]) -> tuple[dict[str, float], list[str]]:
    """What to multiply each column of numbers by, and the columns that mean nothing here."""
    names = [name for name, _ in headings]
    scales = {}
    for name, unit in headings:
        if name in (*_UNITS, *_TEXT_COLUMNS) and names.count(name) > 1:
            raise BadFileError(f"{where}: there are two columns named {name}")
        if name in _UNITS and unit not in _UNITS[name]:
            known = ", ".join(filter(None, _UNITS[name]))
            raise BadFileError(f"{where}: the unit of {name} is {quoted(unit)}, not one of {known}")
        if name in _UNITS:
            scales[name] = _UNITS[name][unit]
    return scales, [quoted(name) for name in names if name not in (*_UNITS, *_TEXT_COLUMNS, "")]


def _rows(
    path: FilePath, lines: list[str], header: int, delimiter: str, columns: list[str]
) -> Iterator[_Row]:
    # A delimiter that ends the header makes no column. One that begins it is an index.
    width = max(index for index, column in enumerate(columns) if column) + 1
    reader = _reader("\n".join(lines[header + 1 :]), delimiter)
    line = header + 2
    try:
        for raw in reader:
            if any(cell.endswith("\n\n") for cell in raw[-1:]):
                raise csv.Error("a cell runs to the end of the file")
            cells = [cell.strip() for cell in raw]
            if any(cells) and not _is_comment(place(path, line), lines[line - 1], cells, columns):
                if any(cells[width:]):
                    raise BadFileError(
                        f"{place(path, line)}: this row has more cells than the header's {width}"
                        + ("; with decimal commas, part cells by semicolons" * (delimiter == ","))
                    )
                yield line, dict(zip(columns, cells, strict=False))
            line = header + 2 + reader.line_num
    except csv.Error as error:
        raise BadFileError(f"{place(path, line)}: {error}; is a quote left open?") from None


def _is_comment(where: str, line: str, cells: list[str], columns: list[str]) -> bool:
    """`#7` may be a name, and `#REF!` is a spreadsheet's error: neither row may just vanish."""
    if not line.lstrip().startswith("#"):
        return False
    if re.match(r"#([\s#]|$)", cells[0]) or (len(cells) == 1 and len(columns) > 1):
        return True
    if columns[0] in _UNITS:
        return as_number(cells[0][1:]) is not None
    raise BadFileError(
        f"{where}: {quoted(cells[0])} may be a {columns[0] or 'value'} or begin a comment; "
        "put it in double quotes, or put a space after the # of a comment"
    )


def _refuse_total(places: Places) -> None:
    if places.names is None or places.points is None or len(places) < 3:
        return
    is_sum = np.allclose(places.points[-1], places.points[:-1].sum(axis=0), atol=0.01)
    if is_sum and re.search(r"total|sum|gesamt", folded(places.names[-1])):
        raise BadFileError(f"{places.sources[-1]}: this row is the sum of the others; delete it")


def _refuse_thousands(path: FilePath, rows: list[_Row], delimiter: str) -> None:
    """`1,250` is a decimal only if the file shows that its decimal mark is the comma."""
    cells = [(line, row.get(column, "")) for line, row in rows for column in _UNITS]
    doubtful = [(line, cell) for line, cell in cells if _MAYBE_THOUSANDS.fullmatch(cell)]
    sure = "".join(cell for _, cell in cells if not _MAYBE_THOUSANDS.fullmatch(cell))
    commas = "," in sure or (delimiter == ";" and not any("." in cell for _, cell in cells))
    for line, cell in doubtful:
        if ("." in cell and "," in sure) or ("," in cell and ("." in sure or not commas)):
            raise BadFileError(
                f"{place(path, line)}: {cell} may have a decimal mark or a thousands separator; "
                "write every number with a decimal point and no separator"
            )


def _text(cell: str, where: str) -> str:
    if re.search(r"[\x00-\x1f\x7f-\x9f]", cell):
        raise BadFileError(
            f"{where}: {quoted(cell)} holds a line break or a control character; "
            "is a quote left open?"
        )
    return decoded(cell, where)


def map_points(places: Places) -> Points:
    """Rows of (x, y) for a map in metres, which has no use for z."""
    if places.points is None:
        raise BadFileError(f"{places.sources[0]}: a place on a Nav2 map needs x and y")
    return places.points[:, :2]
