import numpy as np
import pytest
from PIL import Image
from support.files import each_saving, put

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.nav2_map import read_nav2_map, write_nav2_map

YAML = """image: floor.pgm
resolution: 0.05
origin: [-1.5, 2.25, 1.56]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""
VALUES = [[0, 0, -1], [100, -1, 0]]


@pytest.fixture
def read(tmp_path):
    def read(text=YAML, grey=((0, 205, 254), (255, 206, 128))):
        Image.fromarray(np.array(grey, np.uint8)).save(tmp_path / "floor.pgm")
        return read_nav2_map(put(tmp_path / "floor.yaml", text))

    return read


def contents(read_map):
    others = tuple(warning for warning in read_map.warnings if "AMCL" not in warning)
    return read_map.values.tolist(), read_map.resolution, read_map.origin, others


@each_saving
def test_the_top_row_of_the_image_is_the_last_however_the_file_is_saved(read, save):
    assert contents(read(save(YAML))) == (VALUES, 0.05, (-1.5, 2.25, 1.56), ())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.05", "0,05"),
        ("0.05", "5e-2"),
        ("0.05", '"0.05"'),
        ("[-1.5, 2.25, 1.56]", "[-1,500000, 2,250000, 1,560000]"),
        ("[-1.5, 2.25, 1.56]", "[-1,5; 2,25; 1,56]"),
        ("[-1.5, 2.25, 1.56]", "[-1.5,2.25,1.56]"),
        ("[-1.5, 2.25, 1.56]", "\n  - -1.5\n  - 2.25\n  - 1.56"),
        ("negate: 0", "negate: False\nmode: TRINARY"),
        ("resolution: ", "Resolution:\t"),
        ("image: ", "%YAML:1.0\n---\n# Floor\nimage: "),
        ("floor.pgm", ".\\floor.pgm"),
        ("negate: 0", "negate: 0\nnegate: 0\nsaved_by: {tool: slam}"),
    ],
)
def test_other_spellings_give_the_same_map(read, old, new):
    assert contents(read(YAML.replace(old, new))) == contents(read())


def test_a_code_page_in_a_comment_does_no_harm(read):
    assert read(("# Büro\n" + YAML).encode("cp1252")).values.tolist() == VALUES


def test_negate(read):
    assert read(YAML.replace("negate: 0", "negate: 1")).values.tolist() == [
        [100, 100, -1],
        [0, 100, 100],
    ]


def test_scale_mode_spreads_the_greys_between_the_thresholds(read):
    scaled = read(YAML + "mode: Scale\n", [[0, 89, 90, 128, 205, 206]])
    assert scaled.values.tolist() == [[100, 100, 99, 67, 0, 0]]


def test_raw_mode_keeps_0_to_100_and_ignores_negate(read):
    raw = read(YAML.replace("negate: 0", "negate: 1\nmode: raw"), [[0, 55, 100, 101, 255]])
    assert raw.values.tolist() == [[0, 55, 100, -1, -1]]
    assert raw.occupancy().blocked.tolist() == [[False, True, True, True, True]]
    assert raw.occupancy(blocked_from=99).blocked.tolist() == [[False, False, True, True, True]]


def test_a_grey_on_a_threshold_is_decided_in_single_precision(read):
    # In float32, 1 - 102/255 is 0.6 exactly, and 1 - 153/255 lies just below 0.4.
    text = YAML.replace("0.65", "0.6").replace("0.196", "0.4")
    assert read(text, [[102, 103, 152, 153]]).values.tolist() == [[100, -1, -1, 0]]
    text = YAML.replace("0.65", "0.4")
    assert read(text, [[152, 153]]).values.tolist() == [[100, -1]]


@pytest.mark.parametrize(
    ("mode", "values"), [("trinary", [100, -1]), ("scale", [100, -1]), ("raw", [0, 0])]
)
def test_alpha_below_255_is_unknown_but_in_raw_mode(read, tmp_path, mode, values):
    Image.fromarray(np.array([[[0, 255], [0, 254]]], np.uint8)).save(tmp_path / "floor.png")
    assert read(YAML.replace("pgm", "png") + f"mode: {mode}").values.tolist() == [values]


def test_grey_205_is_free_at_a_quarter_with_a_warning(read):
    opened = read(YAML.replace("0.196", "0.25"))
    assert opened.values[1].tolist() == [100, 0, 0]
    (warning,) = contents(opened)[-1]
    assert "line 6: free_thresh 0.25 opens unexplored space" in warning
    assert read(YAML.replace("0.196", "0.25"), [[0, 254]]).warnings == read().warnings


@pytest.mark.parametrize("yaw", ["-nan", "nan", ".NaN"])
def test_a_yaw_of_nan_is_no_rotation_with_one_warning(read, yaw):
    read_map = read(YAML.replace("1.56", yaw))
    assert read_map.origin == (-1.5, 2.25, 0)
    assert len(read_map.warnings) == 1


def test_the_home_folder_and_spaces_in_paths(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "my maps").mkdir()
    write_nav2_map("~/my maps/floor 2: büro.yaml", VALUES, 0.05)
    assert read_nav2_map("~/my maps/floor 2: büro.yaml").values.tolist() == VALUES
    for folder in ("~", tmp_path):
        put(tmp_path / "a.yaml", YAML.replace("floor.pgm", f"'{folder}/my maps/floor 2: büro.pgm'"))
        assert read_nav2_map(tmp_path / "a.yaml").values.tolist() == VALUES


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.05", "0", "line 2: resolution must be above 0"),
        ("0.05", ".nan", "line 2: resolution must be a finite number"),
        ("0.05", "1e999", "line 2: resolution must be a finite number"),
        ("-1.5", "nan", "line 3: the origin's x must be a finite number"),
        (", 1.56", "", r"line 3: origin must be \[x, y, yaw\]"),
        ("[-1.5, 2.25, 1.56]", "[1,5,2,25,0]", r"line 3: origin must be \[x, y, yaw\]"),
        ("[-1.5, 2.25, 1.56]", "[1, 2", "line 4: not valid YAML"),
        ("negate: 0", "negate: maybe", "line 4: negate must be 0 or 1"),
        ("negate: 0\n", "", "lacks negate"),
        ("negate: 0", "negate: 0\nmode: colour", "line 5: mode must be trinary, scale or raw"),
        ("negate: 0", "negate: 0\nresolution: 0.1", "line 5: resolution is given twice"),
        ("0.196", "25", "line 6: free_thresh must be a fraction"),
        ("0.65", "65", "line 5: occupied_thresh must be a fraction"),
        ("floor.pgm", "absent.pgm", "line 1: there is no image file .*absent.pgm"),
        ("floor.pgm", "", "line 1: image must be the name"),
        ("floor.pgm", "[" * 600, "nested too deeply"),
        ("floor.pgm", "!!python/object/apply:os.getcwd []", "image must be a single value"),
        (YAML, "- a list", "the file must be lines of `key: value`"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_field_names_its_file_and_line(read, old, new, cause):
    with pytest.raises(BadFileError, match=rf"floor\.yaml.*{cause}"):
        read(YAML.replace(old, new))


@pytest.mark.parametrize("values", [VALUES, [[0, 1, 55], [99, 100, -1]]])
def test_what_is_written_is_read_back(tmp_path, values):
    write_nav2_map(tmp_path / "a.yaml", values, 1e-5, (1, -2, 0.5))
    assert contents(read_nav2_map(tmp_path / "a.yaml")) == (values, 1e-5, (1, -2, 0.5), ())


def test_the_three_forms_of_nav2s_test_image_agree(data_dir, read):
    forms = [
        read(
            YAML.replace("floor.pgm", str(data_dir / "nav2" / f"testmap.{suffix}"))
        ).values.tolist()
        for suffix in ("pgm", "png", "bmp")
    ]
    assert forms[0] == forms[1] == forms[2]
    assert np.unique(forms[0]).tolist() == [0, 100]


def test_a_yaw_draws_a_warning_unless_it_is_ignored_as_amcl_ignores_it(read, tmp_path):
    assert ["line 3: the map is turned" in warning for warning in read().warnings] == [True]
    unturned = read_nav2_map(tmp_path / "floor.yaml", ignore_origin_yaw=True)
    assert (unturned.origin, unturned.warnings) == ((-1.5, 2.25, 0.0), ())
    assert read().occupancy().without_origin_yaw().same_as(unturned.occupancy())
