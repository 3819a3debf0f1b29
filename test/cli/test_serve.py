"""`mapf-flow serve`, as a process that cannot import ROS."""

import contextlib
import os
import re
import signal
import subprocess
import sys

import pytest
from support.command import run
from support.console import PATIENCE, Client, hall, wait_for

from mapf_flow_ros.formats.nav2_map import write_nav2_map

WITHOUT_ROS = """
import sys
sys.modules.update(dict.fromkeys(["rclpy", "geometry_msgs", "mapf_flow_ros.msg"]))
from mapf_flow_ros.cli.main import main
main(prog_name="mapf-flow")
"""


@contextlib.contextmanager
def serving(folder, *arguments, ending=signal.SIGINT, token=""):
    command = [sys.executable, "-c", WITHOUT_ROS, "serve", "--port", "0", *arguments]
    environment = {**os.environ, "MAPF_FLOW_TOKEN": token}
    output = folder / "output.txt"
    with output.open("w") as file:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=file, stderr=file)
    try:
        wait_for(lambda: "Ctrl-C" in output.read_text() or process.poll() is not None, "a start")
        address = re.search(r"http://127\.0\.0\.1:(\d+)/\S*", output.read_text())
        assert address, output.read_text()
        yield Client(int(address[1])), address[0]
        process.send_signal(ending)
        assert process.wait(PATIENCE) == 0
        assert "Traceback" not in output.read_text()
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    write_nav2_map(tmp_path / "hall.yaml", hall().blocked, 0.05)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_robots_on_the_user_s_map_drive_in_real_time(folder):
    (folder / "robots.csv").write_text("name,x,y,yaw\nada,1,1,0\nbob,1,3,1\n")
    with serving(folder, "hall.yaml", "--starts", "robots.csv", "--margin", "0.1") as (client, _):
        assert client.expect(200, "GET", "/api/setup")["margin"] == 0.1
        assert client.robot("bob")["yaw"] == 1
        assert client.ended(client.submit(goals=[[1.6, 1]], robots=["ada"]))["error_code"] == 0
        assert client.robot("ada")["x"] == pytest.approx(1.6, abs=0.1)
        client.submit(goals=[[7, 5]], robots=["bob"])


def test_with_no_map_it_has_the_demo_s_and_prints_a_token_that_it_made(folder):
    arguments = "--robots", "5", "--allow-host", "fleet.example"
    with serving(folder, *arguments, ending=signal.SIGTERM) as (client, address):
        client.expect(401, "GET", "/api/state")
        state = client.expect(200, "GET", f"/api/state?{address.partition('#')[2]}")
        assert len(state["robots"]) == 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nowhere.yaml", "nowhere.yaml"),
        ("grid.map", "needs a Nav2 map"),
        ("hall.yaml --robots 900", "room for only"),
        ("hall.yaml --starts walled.csv", "walled.csv"),
        ("hall.yaml --starts walled.csv --robots 2", "not with --starts"),
        ("--keepout hall.yaml", "needs a MAP"),
        ("--vda5050 mqtt://127.0.0.1", "needs the MAP"),
        ("hall.yaml --vda5050 127.0.0.1", "must be mqtt://"),
        ("hall.yaml --vda5050 mqtt://127.0.0.1 --robots 2", "not with --vda5050"),
        ("hall.yaml --map-id hall", "needs --vda5050"),
        ("--speed 500", "speed must be"),
        ("--host ''", "host is empty"),
    ],
)
def test_bad_input_is_named(folder, arguments, cause):
    (folder / "grid.map").write_text("type octile\nheight 1\nwidth 2\nmap\n..\n")
    (folder / "walled.csv").write_text("x,y\n1,1\n-8,1\n")
    assert cause in run(f"serve {arguments}", expect=2).err
