"""A reply reaches a client whose reply reader the server discovers late.

The first test runs this file as a script in a network namespace, where a firewall holds back the
announcements of readers.
"""

import contextlib
import subprocess

import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import GetParameters
from rclpy.action import ActionClient
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Trigger
from support.nodes import hosts
from support.nodes.ros import RosRun

from mapf_flow_ros.action import GoToFormation
from mapf_flow_ros.ros import replies
from mapf_flow_ros.srv import PlanFormation

# RTPS's id of the built-in writer that announces a participant's readers.
ANNOUNCER_OF_READERS = 0x000004C2


@contextlib.contextmanager
def readers_unannounced():
    drops = "\n".join(f"@th,{32 * word},32 {ANNOUNCER_OF_READERS} drop" for word in range(7, 32))
    rules = (
        f"table inet late {{\nchain input {{\ntype filter hook input priority 0\n{drops}\n}}\n}}"
    )
    subprocess.run(["nft", "--file", "-"], input=rules, text=True, check=True, timeout=60)
    yield
    subprocess.run(["nft", "delete", "table", "inet", "late"], check=True, timeout=60)


def call_before_the_way_back_is_known(ros):
    planner = ros.start("planner", robots=["a"], input_timeout=0.1)
    ros.call(GetParameters, "planner/get_parameters")
    services = {
        "stop": Trigger,
        "plan_formation": PlanFormation,
        "planner/get_parameters": GetParameters,
    }
    with readers_unannounced():
        clients = [ros.node.create_client(kind, name) for name, kind in services.items()]
        action = ActionClient(ros.node, GoToFormation, "go_to_formation")
        ros.wait_for(lambda: all(one.service_is_ready() for one in clients), "the services")
        ros.wait_for(action.server_is_ready, "the action")
        calls = [client.call_async(client.srv_type.Request()) for client in clients]
        calls.append(action.send_goal_async(GoToFormation.Goal()))
        ros.spin_for(2.0)
        assert not any(call.done() for call in calls)
    *_, goal = [ros.result_of(call) for call in calls]
    assert ros.result_of(goal.get_result_async()).result.error_code
    assert "has been sent again" in planner.output()
    action.destroy()


def test_each_kind_of_service_and_the_action_send_a_lost_reply_again():
    if reason := hosts.why_unavailable():
        pytest.skip(reason)
    done = hosts.run_on_a_new_host(__file__, seconds=300)
    print(done.stdout)
    assert done.returncode == 0


def test_a_client_that_can_never_hear_is_given_up(monkeypatch, capfd):
    monkeypatch.setattr(replies, "RESEND_SECONDS", 1.0)
    # A reader that wants old messages matches no writer that keeps none.
    deaf = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    with RosRun() as ros:
        ros.node.create_service(Trigger, "echo", lambda _request, response: response)
        client = ros.node.create_client(Trigger, "echo", qos_profile=deaf)
        call = client.call_async(Trigger.Request())
        ros.wait_for(lambda: "could not be sent its reply" in capfd.readouterr().err, "a warning")
        assert not call.done()
        ros.call(Trigger, "echo")


if __name__ == "__main__":
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True, timeout=60)
    with RosRun() as ros:
        call_before_the_way_back_is_known(ros)
