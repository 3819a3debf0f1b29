import pytest
from support.files import each_saving, in_little_memory, movingai_text, put, read_scenario

from mapf_flow_ros.errors import BadFileError, BadInputError, TooLargeError
from mapf_flow_ros.formats.movingai import read_map

MAP = movingai_text(".GS@", "OTW.")
SCENARIO = "version 1\n0\ta.map\t4\t2\t0\t0\t3\t1\t3.41\n1\ta.map\t4\t2\t2\t0\t1\t0\t1\n"
ROWS = ([(0, 0), (2, 0)], [(3, 1), (1, 0)])


@each_saving
def test_x_is_the_column_however_the_files_are_saved(tmp_path, save):
    assert read_map(put(tmp_path / "a.map", save(MAP))).tolist() == [[1, 1, 1, 0], [0, 0, 0, 1]]
    assert read_scenario(put(tmp_path / "a.scen", save(SCENARIO))) == ROWS


@pytest.mark.parametrize("text", [MAP.upper(), MAP.lower(), "My hall\n" + MAP])
def test_letter_case_and_a_title_do_not_change_a_map(tmp_path, text):
    assert read_map(put(tmp_path / "a.map", text)).tolist() == [[1, 1, 1, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize(
    "text",
    [
        SCENARIO.replace("\t", "  "),
        SCENARIO.replace("\t", " ").replace("a.map", "my hall.map"),
        SCENARIO.replace("\t", ","),
        SCENARIO.replace("\t", ";")
        .replace("3.41", "3,41")
        .replace("version 1", "version 1;;;;;;;;"),
        SCENARIO.upper(),
        "Hall 2, run of 2026\n" + SCENARIO,
        SCENARIO.replace("version 1\n", ""),
        SCENARIO + "\t" * 8 + "\n",
    ],
    ids=["spaces", "name", "commas", "semicolons", "case", "title", "no-version", "empty-row"],
)
def test_scenarios_as_people_save_them(tmp_path, text):
    assert read_scenario(put(tmp_path / "a.scen", text)) == ROWS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MAP.replace("height 2", "height 3"), "height 3, but 2 rows follow"),
        (MAP.replace("height 2", "height 1"), "height 1, but 2 rows follow"),
        (MAP.replace("OTW.", "OTW"), "line 6: the header says width 4, but this row has 3"),
        (MAP.replace("OTW.", "OT#."), "line 6: '#' at x = 2"),
        (MAP.replace("width 4", "width nan"), "line 3: width must be a whole number"),
        (SCENARIO, "not a MovingAI map"),
    ],
)
def test_a_bad_map_names_its_line(tmp_path, text, cause):
    with pytest.raises(BadFileError, match=cause):
        read_map(put(tmp_path / "a.map", text))


@pytest.mark.parametrize(("side", "error"), [(10_000, BadFileError), (10**9, TooLargeError)])
def test_a_lying_header_costs_no_memory(tmp_path, side, error):
    path = put(tmp_path / "a.map", f"height {side}\nwidth {side}\nmap\n..\n")
    with in_little_memory(), pytest.raises(error):
        read_map(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SCENARIO.replace("\t3.41", ""), "line 2: a scenario row has 9 fields"),
        (SCENARIO.replace("\t3.41", "\t3.41\t7"), "line 2: a scenario row has 9 fields"),
        (SCENARIO.replace("\t0\t0\t", "\tx\t0\t"), "line 2: start x must be a whole number"),
        (SCENARIO.replace("\t0\t0\t", "\t0\t0.5\t"), "line 2: start y must be a whole number"),
        (SCENARIO + "the end\n", "line 4"),
        ("version 1\n", "no scenario rows"),
    ],
)
def test_no_scenario_row_is_dropped_in_silence(tmp_path, text, cause):
    with pytest.raises(BadFileError, match=cause):
        read_scenario(put(tmp_path / "a.scen", text))


def test_the_count_takes_the_first_rows_and_no_more_than_there_are(tmp_path):
    path = put(tmp_path / "a.scen", SCENARIO)
    assert read_scenario(path, 1) == ([(0, 0)], [(3, 1)])
    with pytest.raises(BadFileError, match=r"3 robots were asked for, but .* has only 2 rows"):
        read_scenario(path, 3)
    with pytest.raises(BadInputError, match="at least 1"):
        read_scenario(path, 0)


def test_every_benchmark_start_is_on_a_free_cell(data_dir):
    maps = sorted((data_dir / "movingai" / "maps").glob("*.map"))
    assert maps
    for path in maps:
        free = read_map(path)
        starts, goals = read_scenario(path.parents[1] / "random" / f"{path.stem}-random-1.scen")
        assert all(free[y, x] for x, y in starts + goals)
