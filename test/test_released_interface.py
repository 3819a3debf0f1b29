"""What each release offered still stands. released/COMMIT holds its interface and configuration."""

import json
from pathlib import Path

import pytest
import yaml
from support import interface

from mapf_flow_ros.formats.formations import read_formations

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def recorded(release, section):
    return json.loads((release / "interface.json").read_text())[section]


def assert_takes_the_same_calls(old, new, what):
    """Arguments may be added, after the old ones and with defaults."""
    if old is None:
        return
    assert new is not None, what
    by_place = [row for row in old if row[1] != "KEYWORD_ONLY"]
    assert new[: len(by_place)] == by_place, what
    assert [row for row in old if row not in new] == [], what
    assert [row for row in new if row not in old and row[2] is None] == [], what


def test_python_names_and_signatures(release):
    for path, old in recorded(release, "python").items():
        new = interface.described(interface.named(path))
        assert_takes_the_same_calls(old["call"], new["call"], path)
        for member, signature in old["members"].items():
            assert member in new["members"], f"{path}.{member}"
            assert_takes_the_same_calls(signature, new["members"][member], f"{path}.{member}")


def test_exceptions_keep_their_codes_and_bases(release):
    now = interface.exceptions()
    for name, old in recorded(release, "exceptions").items():
        assert now[name]["code"] == old["code"], name
        assert set(now[name]["bases"]) >= set(old["bases"]), name


def test_flags_keep_their_defaults_and_choices(release):
    now = interface.commands()
    for command, flags in recorded(release, "commands").items():
        for flag, old in flags.items():
            assert flag in now[command], f"{command} {flag}"
            assert set(now[command][flag]["choices"]) >= set(old["choices"]), f"{command} {flag}"
            assert now[command][flag]["default"] == old["default"], f"{command} {flag}"


def test_messages_keep_their_fields_exactly(release):
    now = interface.messages()
    for name, lines in recorded(release, "messages").items():
        # A constant is no part of the type on the wire, so one may be added.
        assert [line for line in now[name] if line in lines or "=" not in line] == lines, name


@pytest.mark.parametrize("node", interface.NODES)
def test_a_node_keeps_its_parameters_topics_and_services(release, node):
    pytest.importorskip("rclpy")
    from support.nodes.ros import RosRun

    old = recorded(release, "nodes")[node]
    with RosRun() as ros:
        now = interface.started(ros, node)
        assert {key: now.get(key, "gone") for key in old["parameters"]} == old["parameters"]
        wanted = set(old["endpoints"])
        ros.wait_for(lambda: interface.endpoints(ros, node) >= wanted, f"{wanted}")


@pytest.mark.parametrize(
    ("file", "node", "given"),
    [
        ("planner.yaml", "planner", {"robots": "r0"}),
        ("fleet.yaml", "planner", {"robots": "r0"}),
        ("fleet.yaml", "follower", {"robot": "r0"}),
    ],
)
def test_a_stored_configuration_opens_whole(release, file, node, given):
    pytest.importorskip("rclpy")
    from support.nodes.ros import RosRun

    stored = {}
    for pattern, section in yaml.safe_load((release / file).read_text()).items():
        if pattern == "/**" or pattern.endswith(node):
            stored |= section["ros__parameters"]
    with RosRun() as ros:
        ros.start(node, params_file=release / file, **given)
        values = interface.parameters_of(ros, node)
    if node == "planner":
        stored.pop("enable_stamped_cmd_vel", None)  # It is for followers.
    assert len(stored) > 3
    assert {name: values.get(name) for name in stored} == stored


def test_stored_formations_open_whole(release):
    file = release / "formations.yaml"
    stored = yaml.safe_load(file.read_text())
    assert {name: len(rows) for name, rows in read_formations(file).items()} == {
        name: len(rows) for name, rows in stored.items()
    }
