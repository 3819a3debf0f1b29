import math

import pytest
from support.files import each_saving, put

from mapf_flow_ros.errors import BadFileError, TooLargeError
from mapf_flow_ros.formats.places import read_places, require_distinct_names

CSV = "name,x,y,team\n007,1.5,-2,red\nZoë,3,4.25,blue\n"
READ = (["007", "Zoë"], [[1.5, -2], [3, 4.25]], ["red", "blue"])


@pytest.fixture
def read(tmp_path):
    return lambda content: read_places(put(tmp_path / "robots.csv", content))


def contents(places):
    return places.names, places.points.tolist(), places.teams


@each_saving
def test_every_saving_gives_the_same_rows(read, save):
    assert contents(read(save(CSV))) == READ


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t").replace(".", ","),
        CSV.replace(",", "   "),
        CSV.replace(",", " , "),
        CSV.replace("1.5", '"1,5"').replace("4.25", '"4,25"'),
        CSV.replace("name,x,y,team", '"Name", X (m),Y [m],TEAM'),
        CSV.replace("\n", ",,\n"),
        "sep=,\nx and y of each robot,,,\n,,,\n" + CSV + ",,,\n",
        "# " + CSV + "# parked, 9, 9, red\n",
        "y,team,x (mm),name\n-2,red,1500,007\n4.25,blue,3000,Zoë\n",
        ",name,x,y,team\n0,007,1.5,-2,red\n1,Zoë,3,4.25,blue\n",
    ],
)
def test_tables_as_people_save_them(read, text):
    places = read(text)
    assert contents(places) == READ
    assert places.warnings == ()


def test_names_stay_text(read):
    names = ["1e3", "null", "NO", "=1+1", "2024-01-02", "#7", "a,b"]
    places = read("name,x,y\n" + "".join(f'"{name}",0,0\n' for name in names) + ",0,0")
    assert places.robot_names() == [*names, "r7"]


def test_yaws_may_be_in_degrees_or_left_out(read):
    first, second = read("x,y,yaw (deg)\n0,0,90\n1,1,\n").yaws
    assert first == pytest.approx(math.pi / 2)
    assert math.isnan(second)


def test_three_decimals_after_a_comma_are_read_where_the_file_shows_that_they_are(read):
    assert read("x;y\n1,250;2\n").points.tolist() == [[1.25, 2]]
    assert read('x,y\n"1,250","2,5"\n').points.tolist() == [[1.25, 2.5]]


def test_a_misspelt_column_is_reported(read):
    (warning,) = read("x,y,theta\n0,0,1\n").warnings
    assert "ignoring the columns 'theta'" in warning


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2\n3,4\n", "needs a header row"),
        ("x,y\n", "no rows"),
        ("Title\nx,y\n\n1,5,2,5\n", "line 4: this row has more cells.*semicolons"),
        ("x,y\n1,2\n3\n", "line 3: y must be a finite number"),
        ("x,y\n1,NaN\n", "line 2: y must be a finite number"),
        ("x,y\n1e999,1\n", "line 2: x must be a finite number"),
        ("x,y,X\n1,2,3\n", "line 1: there are two columns named x"),
        ("x (ft),y\n1,2\n", "line 1: the unit of x is 'ft'"),
        ('x,y\n"1,250",2\n', "line 2: 1,250 may have a decimal mark or a thousands separator"),
        ("x;y\n1.250;2,5\n", "line 2: 1.250 may have"),
        ("x,y\n#DIV/0!,2\n3,4\n", "line 2: x must be a finite number, not '#DIV/0!'"),
        ("name,x,y\na,1,2\nb,2,1\nTotal,3,3\n", "line 4: this row is the sum of the others"),
        ("name,x,y\n#7,1,2\n", "line 2: '#7' may be a name or begin a comment"),
        ('x,y,name\n1,2,"ann\n3,4,bob\n', "line 2: .*is a quote left open"),
        ('x,y,note\n1,2,"ann\n3,4,bob\n', "line 2: .*is a quote left open"),
        ("name,x,y\n\x1b[2J,1,2\n", "line 2: .*control character"),
        ("name,x,y\nZoë,1,2\n".encode() + b"Zo\xeb,3,4\n", "line 3: .*save the file as UTF-8"),
    ],
)
def test_what_is_wrong_or_ambiguous_names_its_file_and_line(read, content, cause):
    with pytest.raises(BadFileError, match=rf"robots\.csv.*{cause}"):
        read(content)


def test_two_robots_cannot_share_a_name(read):
    with pytest.raises(BadFileError, match="two robots are named 'a'") as refusal:
        require_distinct_names(read("name,x,y\na,0,0\nb,1,1\na,2,2\n"))
    assert refusal.value.robots == (0, 2)


def test_twenty_thousand_rows_are_read_and_ten_times_that_refused(read):
    assert len(read("x,y\n" + "1,2\n" * 20_000)) == 20_000
    with pytest.raises(TooLargeError, match="past the limit"):
        read("x,y\n" + "1,2\n" * 200_000)


def test_what_excel_saves_in_windows_1252_is_read_with_a_warning(read):
    places = read("name;x;y;yaw (°)\r\nZoë;1,5;2;90\r\n".encode("cp1252"))
    assert (places.names, places.given_yaws()) == (["Zoë"], [pytest.approx(1.570796)])
    assert ["read as Windows-1252" in warning for warning in places.warnings] == [True]
    assert read("name,x,y\nZoë,1,2\n").warnings == ()
