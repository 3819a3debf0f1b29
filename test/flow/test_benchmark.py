"""The solver's benchmark runs on a user's map, and says what it could not compare."""

from pathlib import Path

from benchmark.solver.__main__ import main

DOOR = Path(__file__).parents[2] / "examples" / "door.map"


def test_the_search_is_measured_without_the_release(tmp_path):
    options = f"--parts search --draws 1 --seed 1 --release {tmp_path} --output {tmp_path}"
    assert main([*options.split(), "--maps", str(DOOR)]) == 0
    written = (tmp_path / "solver.md").read_text()
    assert "is not a checkout of release" in written
    assert "| `tidy` over `none` plus 10 ms, worst row |" in written
    assert "times as fast as release" not in written
    assert "| dock | door dock 200 | 1 |" in written
