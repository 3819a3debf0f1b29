import re
import subprocess
import sys

import pytest
from support.command import run
from support.files import movingai_text, put

from mapf_flow_ros.cli.main import main

pytestmark = pytest.mark.usefixtures("folder")

PLAN = "plan hall.map --scen hall.scen"
COMMAND = [sys.executable, "-m", "mapf_flow_ros.cli.main"]


@pytest.mark.parametrize("command", main.list_commands(None))
def test_every_command_is_listed_and_has_help(command):
    assert f"\n  {command} " in run("").out
    # `serve` has no result to print.
    assert ("--json" in run(f"{command} -h").out) == (command != "serve")


def test_the_version():
    assert re.fullmatch(r"mapf-flow \d+\.\d+\.\d+\n", run("--version").out)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fly", "No such command"),
        ("plan", "Missing argument 'MAP'"),
        ("plan hall.map", "give --scen FILE, or --starts CSV"),
        ("plan absent.map --scen hall.scen", "cannot read absent.map"),
        ("plan rooms.pgm --scen hall.scen", "give the .yaml file"),
        ("plan rooms.yaml --scen hall.scen", "a scenario is for a MovingAI map"),
        ("plan hall.map --starts cells.csv --goals ends.csv -n 1", "needs --scen"),
        (f"{PLAN} --starts cells.csv", "not both"),
        (f"{PLAN} --objective fast", "'makespan', 'distance'"),
        (f"{PLAN} --time-limit nan", "not a finite number"),
        (f"{PLAN} --speed 0", "--speed"),
        (f"{PLAN} -n 3", "has only 2 rows"),
        (f"{PLAN} --keepout rooms.yaml", "--keepout needs a Nav2 map"),
        (f"{PLAN} --spacing 1", "--spacing needs --formation"),
        (f"{PLAN} --render plan.mp4", "must end in .gif"),
        (f"{PLAN} -o -", "--json prints to standard output"),
        (f"{PLAN} -o absent/plan.json", "there is no folder"),
        (f"{PLAN} -o ./hall.scen", "already uses that file"),
        ("plan rooms.yaml --starts robots.csv --goals goals.csv -o rooms.pgm", "already uses"),
    ],
)
def test_bad_input_is_exit_2_with_one_json_object_or_nothing_on_standard_output(line, cause):
    plain, as_json = run(line, 2), run(f"{line} --json", 2)
    assert plain.out == ""
    assert cause in plain.err
    assert cause in as_json.json["error_msg"]
    assert 100 <= as_json.json["error_code"] < 200


def test_no_plan_is_exit_3_and_keeps_the_old_output(folder):
    put(folder / "hall.map", movingai_text("..@..", "..@..", "..@.."))
    put(folder / "plan.json", "old")
    refusal = run(f"{PLAN} --json -o plan.json", 3).json
    assert (refusal["error_code"], refusal["goals_at_fault"]) == (201, [0, 1])
    assert (folder / "plan.json").read_text() == "old"


def test_a_fault_of_ours_is_exit_1_with_no_traceback(monkeypatch):
    monkeypatch.delenv("MAPF_FLOW_TRACEBACK", raising=False)
    monkeypatch.setattr("mapf_flow_ros.cli.commands.plan.solve", None)
    outcome = run(PLAN, 1)
    assert "Traceback" not in outcome.err
    assert "MAPF_FLOW_TRACEBACK=1" in outcome.err


def test_a_warning_stays_off_standard_output():
    outcome = run(f"{PLAN} --json --robot-radius 0.3")
    assert outcome.json["makespan"] == 4
    assert outcome.err.startswith("warning: --robot-radius has no effect")


def test_planning_imports_neither_ros_nor_the_slow_libraries():
    code = "import sys; from mapf_flow_ros.cli.commands import plan, check; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert "mapf_flow_ros.cli.commands.plan" in done.stdout
    assert not {"rclpy", "matplotlib", "networkx"} & set(done.stdout.split())


def test_a_full_disk_under_standard_output_is_one_line_of_error():
    with open("/dev/full", "w") as full:
        line = [*COMMAND, *PLAN.split(), "--json"]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, timeout=60)
    assert done.stderr == "error: cannot write to standard output: No space left on device\n"
    assert done.returncode == 2
