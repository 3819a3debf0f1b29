import json
import re

import pytest
from support.command import run
from support.files import put

from mapf_flow_ros.formats.nav2_map import write_nav2_map

pytestmark = pytest.mark.usefixtures("folder")

STEPS = "plan rooms.yaml --starts robots.csv --goals goals.csv"
PLAN = f"{STEPS} --motion smooth"
CHECK = "check rooms.yaml plan.json"


def test_the_summary_says_how_far_the_plan_is_from_its_bound():
    plan = run(f"{PLAN} --json").json
    ratio, bound = re.search(
        r"([\d.]+) times the lower bound of ([\d.]+) s", run(PLAN).out
    ).groups()
    assert float(bound) == pytest.approx(plan["lower_bound"], abs=0.01)
    assert float(ratio) == pytest.approx(plan["makespan"] / plan["lower_bound"], abs=0.01)
    assert (plan["motion"], plan["optimal"]) == ("smooth", False)
    assert plan["steps"] == run(f"{STEPS} --json").json["steps"]


def test_a_plan_that_meets_its_bound_is_called_optimal(folder):
    put(folder / "robots.csv", "x,y\n1,1\n")
    put(folder / "goals.csv", "x,y\n3,1\n")
    assert "3.00 s (optimal)" in run(PLAN).out


def test_the_heading_in_the_file_of_starts_counts(folder):
    put(folder / "robots.csv", "x,y,yaw\n1,1,3.1\n")
    put(folder / "goals.csv", "x,y\n3,1\n")
    assert run(f"{PLAN} --json").json["makespan"] > 4.2
    assert run(f"{PLAN} --drive holonomic --json").json["makespan"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--acceleration 0.4", "harder than 0.4 m/s²"),
        ("--turn-rate 0.05", "faster than 0.05 rad/s"),
        ("--turn-acceleration 0.01", "more than 0.01 rad/s²"),
    ],
)
def test_check_holds_a_plan_to_a_base(option, cause):
    run(f"{PLAN} -o plan.json")
    run(CHECK)
    assert cause in run(f"{CHECK} {option}", 2).err
    run(f"{PLAN} {option} -o plan.json")
    run(f"{CHECK} {option}")


def test_check_holds_a_plan_to_the_base_in_its_file(folder):
    plan = run(f"{PLAN} --json").json
    plan["base"]["acceleration"] = 0.4
    put(folder / "plan.json", json.dumps(plan))
    assert "harder than 0.4 m/s²" in run(CHECK, 2).err


def test_a_plan_in_steps_is_held_to_a_base_only_if_one_is_given():
    run(f"{STEPS} -o plan.json")
    run(CHECK)
    assert "harder than 1 m/s²" in run(f"{CHECK} --drive unicycle", 2).err


def test_a_route_curves_round_a_keepout_mask(folder):
    write_nav2_map("mask.yaml", [[100]], 0.5, (1.75, 1.75, 0))
    put(folder / "robots.csv", "x,y\n0.7,2\n")
    put(folder / "goals.csv", "x,y\n3.3,2\n")
    run(f"{PLAN} -o plan.json")
    run(f"{CHECK} --keepout mask.yaml", 2)
    assert 2.8 < run(f"{PLAN} --keepout mask.yaml -o plan.json --json").json["total_distance"] < 3.2
    run(f"{CHECK} --keepout mask.yaml")


@pytest.mark.parametrize("value", ["0", "-1", "nan", "quick"])
@pytest.mark.parametrize("flag", ["--acceleration", "--turn-rate", "--turn-acceleration"])
def test_a_bad_limit_is_refused_by_its_flag(flag, value):
    assert flag in run(f"{PLAN} {flag}={value}", 2).err
