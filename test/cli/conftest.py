import pytest
from support.files import movingai_text, put, two_rooms


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a grid and a Nav2 map, and robots and goals for each."""
    monkeypatch.chdir(tmp_path)
    put(tmp_path / "hall.map", movingai_text(".....", ".@T@.", "....."))
    put(
        tmp_path / "hall.scen",
        "version 1\n0\thall.map\t5\t3\t0\t0\t4\t2\t6\n0\thall.map\t5\t3\t0\t2\t4\t0\t6\n",
    )
    put(tmp_path / "cells.csv", "name,x,y\nann,0,0\nbob,0,2\n")
    put(tmp_path / "ends.csv", "x,y\n4,2\n4,0\n")
    two_rooms(tmp_path / "rooms.yaml")
    put(tmp_path / "robots.csv", "name,x,y\nann,1.03,1.1\nbob,1.2,2.9\ncy,2.4,2.05\n")
    put(tmp_path / "goals.csv", "x,y\n6.5,1\n6.5,2\n6.5,3\n")
    return tmp_path
