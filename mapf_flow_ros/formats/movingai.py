"""Maps and scenarios of the MovingAI benchmark. x is the column and y the row, from the top."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mapf_flow_ros.errors import BadFileError, BadInputError
from mapf_flow_ros.formats.text import (
    MEGABYTE,
    FilePath,
    as_number,
    place,
    quoted,
    read_text,
    whole_number,
)
from mapf_flow_ros.space.limits import MAX_PIXELS, check_map_size

Cell = tuple[int, int]

_FREE, _BLOCKED = b".GSgs", b"@OTWotw"
_SCENARIO_NUMBERS = ("width", "height", "start x", "start y", "goal x", "goal y")


@dataclass(frozen=True)
class ScenarioRow:
    """`size` is the (width, height) of the map that the row was made for."""

    line: int
    size: Cell
    start: Cell
    goal: Cell


def read_map(path: FilePath) -> NDArray[np.bool_]:
    """The free cells, as `free[y, x]`."""
    lines = _filled_lines(read_text(path, 2 * MAX_PIXELS))
    (height, width), rows = _split_header(path, lines)
    if len(rows) != height:
        raise BadFileError(f"{path}: the header says height {height}, but {len(rows)} rows follow")
    for number, row in rows:
        if len(row) != width:
            raise BadFileError(
                f"{place(path, number)}: the header says width {width}, "
                f"but this row has {len(row)} cells"
            )
    free = np.empty((height, width), bool)
    is_free = np.zeros(256, bool)
    is_free[list(_FREE)] = True
    for y, (number, row) in enumerate(rows):
        cells = row.encode("ascii", "replace")
        if unknown := cells.translate(None, _FREE + _BLOCKED):
            x = cells.index(unknown[:1])
            raise BadFileError(
                f"{place(path, number)}: {row[x]!r} at x = {x} is neither free (. G S) "
                "nor blocked (@ O T W)"
            )
        free[y] = is_free[np.frombuffer(cells, np.uint8)]
    return free


def read_scenario_rows(path: FilePath, count: int | None = None) -> list[ScenarioRow]:
    """The first `count` rows, or all."""
    if count is not None and count < 1:
        raise BadInputError(f"the number of robots must be at least 1, not {count}")
    rows: list[ScenarioRow] = []
    for number, line in _filled_lines(read_text(path, 16 * MEGABYTE)):
        fields = _scenario_fields(line)
        if not fields or fields[0].lower() == "version" or line.startswith("#"):
            continue
        # A title or the column names. A damaged row has more numbers, and is refused below.
        titled = as_number(fields[0]) is None
        if not rows and titled and sum(as_number(field) is not None for field in fields) < 4:
            continue
        rows.append(_scenario_row(path, number, fields))
        if len(rows) == count:
            return rows
    if not rows:
        raise BadFileError(f"{path} has no scenario rows")
    if count is not None:
        raise BadFileError(f"{count} robots were asked for, but {path} has only {len(rows)} rows")
    return rows


def _filled_lines(text: str) -> list[tuple[int, str]]:
    numbered = enumerate(map(str.strip, text.split("\n")), 1)
    return [(number, line) for number, line in numbered if line]


def _split_header(
    path: FilePath, lines: list[tuple[int, str]]
) -> tuple[Cell, list[tuple[int, str]]]:
    size: dict[str, int] = {}
    for position, (number, line) in enumerate(lines):
        key, *rest = line.lower().split(None, 1)
        if key in ("height", "width"):
            size[key] = whole_number("".join(rest), key, place(path, number))
        elif key == "map" and not rest and len(size) == 2:
            check_map_size(size["width"], size["height"], str(path))
            return (size["height"], size["width"]), lines[position + 1 :]
    raise BadFileError(
        f"{path} is not a MovingAI map: it needs the lines `height N`, `width N` and `map`, "
        "then the rows"
    )


def _scenario_fields(line: str) -> list[str]:
    for separator in "\t;,":
        if line.count(separator) >= 8:
            return [field.strip(' "') for field in line.split(separator) if field.strip(' "')]
    return re.sub(r"^(version)[;,]|[;,]+$", r"\1 ", line, flags=re.IGNORECASE).split()


def _scenario_row(path: FilePath, number: int, fields: list[str]) -> ScenarioRow:
    where = place(path, number)
    # Count from the end, since the name of the map may hold spaces.
    if len(fields) < 9 or (len(fields) > 9 and as_number(fields[-8]) is not None):
        raise BadFileError(
            f"{where}: a scenario row has 9 fields (bucket, map, {', '.join(_SCENARIO_NUMBERS)}, "
            f"length), but {quoted(' '.join(fields))} has {len(fields)}"
        )
    width, height, start_x, start_y, goal_x, goal_y = (
        whole_number(field, name, where)
        for field, name in zip(fields[-7:-1], _SCENARIO_NUMBERS, strict=True)
    )
    return ScenarioRow(number, (width, height), (start_x, start_y), (goal_x, goal_y))
