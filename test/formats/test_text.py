import pytest
from support.files import each_saving, in_little_memory, put

from mapf_flow_ros.errors import BadFileError, TooLargeError
from mapf_flow_ros.formats.json_file import read_json
from mapf_flow_ros.formats.text import MEGABYTE, as_number, read_text


@each_saving
def test_every_encoding_gives_the_same_words(tmp_path, save):
    text = read_text(put(tmp_path / "a", save("name Jürgen\nrobot 机器人\n")), MEGABYTE)
    assert [line.strip() for line in text.split("\n") if line] == ["name Jürgen", "robot 机器人"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "is empty"), (b" \n", "is empty"), (b"PK\3\4\0\0\0x", "not a text")],
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    with pytest.raises(BadFileError, match=cause):
        read_text(put(tmp_path / "a", content), MEGABYTE)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(BadFileError, match="absent: No such file"):
        read_text(tmp_path / "absent", MEGABYTE)
    with pytest.raises(BadFileError, match="Is a directory"):
        read_text(tmp_path, MEGABYTE)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "a", "wb") as file:
        file.truncate(2**33)
    with in_little_memory(), pytest.raises(TooLargeError, match="larger than 64 MB"):
        read_text(tmp_path / "a", 64 * MEGABYTE)


@pytest.mark.parametrize(
    ("text", "number"),
    [("1,5", 1.5), (" -.5 ", -0.5), ("−2", -2), ("5E-02", 0.05), ("+3.", 3), ("007", 7)],
)
def test_numbers_as_people_spell_them(text, number):
    assert as_number(text) == number


@pytest.mark.parametrize("text", ["", "nan", "inf", "1_0", "1.2.3", "1,234.5", "0x10", "1 2"])
def test_what_is_not_a_number(text):
    assert as_number(text) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"a": 1,5}', "line 2, column 8: not valid JSON"),
        ('{"a": 1, "A": 2}', "given twice"),
        ("[" * 100_000, "nested too deeply"),
        ("9" * 5000, "too many digits"),
    ],
    ids=["comma", "twice", "deep", "digits"],
)
def test_bad_json_names_its_cause(tmp_path, text, cause):
    with pytest.raises(BadFileError, match=cause):
        read_json(put(tmp_path / "a.json", text), MEGABYTE)
