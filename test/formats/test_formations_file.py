from pathlib import Path

import pytest
from support.files import each_saving, put

from mapf_flow_ros.errors import BadInputError
from mapf_flow_ros.formats.formations import read_formations

YAML = "007:\n  - [0, 1.5]\n  - [2, 0, 3.14]\nNo: [[0, 0]]\n"
NAMED = {"007": [[0, 1.5, 0], [2, 0, 3.14]], "No": [[0, 0, 0]]}


@pytest.fixture
def read(tmp_path):
    def read(content):
        named = read_formations(put(tmp_path / "shapes.yaml", content))
        return {name: goals.tolist() for name, goals in named.items()}

    return read


@each_saving
def test_names_stay_text_however_the_file_is_saved(read, save):
    assert read(save(YAML)) == NAMED


def test_decimal_commas_are_read_with_semicolons(read):
    assert read(YAML.replace("[0, 1.5]", "[0; 1,5]")) == NAMED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (YAML.replace("1.5", "1,5"), "line 2: .*decimal points and not commas"),
        (YAML.replace("1.5", ".nan"), "line 2: a coordinate of 007 must be a finite number"),
        (YAML.replace("[0, 1.5]", "[0]"), r"line 2: 007 must be rows of \[x, y\]"),
        (YAML + "No: [[1, 1]]", "line 5: No is given twice"),
        ("line: [[0, 0]]", "built-in shape"),
    ],
)
def test_a_bad_formation_names_its_file(read, text, cause):
    with pytest.raises(BadInputError, match=rf"shapes\.yaml.*{cause}"):
        read(text)


def test_the_formations_that_ship_are_read():
    assert "diamond" in read_formations(Path(__file__).parents[2] / "config" / "formations.yaml")
