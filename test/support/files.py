"""Small input files, and the ways in which people save them."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest

from mapf_flow_ros.formats.movingai import read_scenario_rows
from mapf_flow_ros.formats.nav2_map import write_nav2_map

SAVINGS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf16-unmarked": lambda text: text.encode("utf-16-le"),
    "utf32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing-spaces": lambda text: text.replace("\n", "  \n").encode(),
    "no-last-newline": lambda text: text.rstrip("\n").encode(),
}
each_saving = pytest.mark.parametrize("save", SAVINGS.values(), ids=list(SAVINGS))


def put(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read_scenario(path, count=None):
    """The starts and the goals of the first `count` rows, or of them all."""
    rows = read_scenario_rows(path, count)
    return [row.start for row in rows], [row.goal for row in rows]


def movingai_text(*rows):
    return f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap\n" + "\n".join(rows) + "\n"


def graphml_text(nodes, edges, direction="undirected"):
    """`nodes` maps each id to its (x, y), or to () for none."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>']
    lines += ['<graphml xmlns="http://graphml.graphdrawing.org/xmlns">']
    lines += [f'<key id="{a}" for="node" attr.name="{a}" attr.type="double"/>' for a in "xy"]
    lines += [f'<graph edgedefault="{direction}">']
    for name, point in nodes.items():
        data = "".join(f'<data key="{a}">{v}</data>' for a, v in zip("xy", point, strict=False))
        lines += [f'<node id="{name}">{data}</node>']
    lines += [f'<edge source="{tail}" target="{head}"/>' for tail, head in edges]
    return "\n".join([*lines, "</graph>", "</graphml>", ""])


def two_rooms(path, door=1.0, origin=(0.0, 0.0, 0.0)):
    """8 m by 4 m, with a wall at x = 4 whose door is centred on y = 2."""
    blocked = np.ones((80, 160), bool)
    blocked[2:-2, 2:-2] = False
    blocked[:, 79:81] = True
    half = round(door / 0.1)
    blocked[40 - half : 40 + half, 79:81] = False
    write_nav2_map(path, blocked, 0.05, origin)
    return path


@contextmanager
def in_little_memory(megabytes=8):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()
