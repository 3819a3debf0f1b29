"""The manager as a part of a program: its threads, its links, and its own bugs."""

import subprocess
import sys
import time

from support.driving.simulated_fleet import fleet_of, floor

from mapf_flow_ros import errors
from mapf_flow_ros.fleet import LinkAbilities
from mapf_flow_ros.fleet.floor import world
from mapf_flow_ros.fleet.missions.plans.attempt import Attempt

PAIR = {"a": (1, 1), "b": (1, 5)}

WITHOUT_ROS = """
import sys
for name in ("rclpy", "std_msgs", "rosidl_parser", "mapf_flow_ros.ros", "mapf_flow_ros.msg"):
    sys.modules[name] = None
import doctest, mapf_flow_ros.fleet.simulated
failed, tried = doctest.testmod(mapf_flow_ros.fleet.simulated)
sys.exit(failed or not tried)
"""


def test_a_fleet_runs_where_ros_cannot_be_imported():
    assert subprocess.run([sys.executable, "-c", WITHOUT_ROS], timeout=120).returncode == 0


def test_plans_are_made_on_other_threads_while_the_fleet_drives():
    fleet = fleet_of(PAIR, None, {"inline": False}, stuck_timeout=1e3)
    requests = [fleet.go([(9, 5)], "a"), fleet.go([(9, 1)], "b"), fleet.go([(5, 3)], cover=True)]
    deadline = time.monotonic() + 90
    while len(fleet.results) < len(requests):
        assert time.monotonic() < deadline
        is_planning = fleet.manager.snapshot().tasks
        time.sleep(0.02 * bool(is_planning))
        fleet.step(0.1 * (not is_planning or fleet.speed("a") > 0))
    assert [fleet.results[request].error_msg for request in requests] == ["", "", ""]
    fleet.manager.close()


def test_a_bug_in_one_requests_plan_ends_only_that_request(monkeypatch, caplog):
    fleet = fleet_of(PAIR)
    sound = fleet.go([(9, 1)], "a")
    fleet.drive("a", 1)
    monkeypatch.setattr(Attempt, "around", lambda *_: 1 / 0)
    view = fleet.result(fleet.go([(9, 5)], "b"))
    assert view.error_code == errors.MapfFlowError.code
    assert "ZeroDivisionError" in view.error_msg
    assert "Traceback" in caplog.text
    fleet.arrives(sound)


def test_a_link_that_fails_stops_no_other_links_robots(caplog):
    class Broken:
        abilities = LinkAbilities()

        def send_routes(self, _updates):
            raise OSError("unplugged")

    fleet = fleet_of(PAIR)
    fleet.manager.add_robot("c", Broken())
    fleet.arrives(fleet.go([(3, 1)], "a"))
    assert "unplugged" in caplog.text


def test_what_goes_wrong_with_a_map_that_comes_during_a_request_is_shown(monkeypatch, caplog):
    fleet = fleet_of(PAIR)
    request = fleet.go([(9, 1)], "a")
    fleet.drive("a", 1)
    monkeypatch.setattr(world, "build_roadmap", lambda *_, **__: 1 / 0)
    fleet.manager.set_map(floor((5, 4, 6, 6)))
    fleet.step()
    (warning,) = fleet.manager.snapshot().warnings
    assert "no plan can be made on this map" in warning
    assert "Traceback" in caplog.text
    fleet.arrives(request)
