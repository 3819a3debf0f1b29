"""Whether a robot's other topics are there, in the types that its follower will use."""

from collections.abc import Iterable, Iterator
from functools import partial

from mapf_flow_ros.ros.doctor.evidence import Evidence, Finding, Topic
from mapf_flow_ros.ros.doctor.setup import Setup

_SIGNS_OF_A_ROBOT = ("cmd_vel", "odom", "amcl_pose")
_OUR_NODES = ("follower", "fleet_collision_monitor")


def robots_in(topics: Iterable[str], namespace: str) -> list[str]:
    """The namespaces just below the planner's that have a robot's topics."""
    split = (topic.rpartition("/") for topic in topics)
    spaces = {space.rpartition("/") for space, _, name in split if name in _SIGNS_OF_A_ROBOT}
    return sorted(robot for above, _, robot in spaces if above == namespace and robot)


def check_topics(robot: str, evidence: Evidence, setup: Setup) -> Iterator[Finding]:
    yield _commands(robot, evidence, setup)
    if scan := _scan(robot, evidence, setup):
        yield scan


def _commands(robot: str, evidence: Evidence, setup: Setup) -> Finding:
    found, name = partial(Finding, robot, "cmd_vel"), setup.topic(robot, "cmd_vel")
    topic = evidence.topics.get(name, Topic())
    stamped = setup.follower(robot).enable_stamped_cmd_vel
    sent = "TwistStamped" if stamped else "Twist"
    publishers = (node for each in evidence.topics.values() for node, _ in each.publishers)
    if not topic.subscribers and "sim_executor" in publishers:
        return found("ok", "not needed, since sim_executor drives its robots itself")
    if not topic.subscribers:
        near = [
            other
            for other, there in evidence.topics.items()
            if other.startswith(setup.topic(robot, "")) or other == "/cmd_vel"
            if any(kind.startswith("Twist") for _, kind in there.subscribers)
        ]
        change = f"remap the base's {near[0]} to {name}" if near else "start the base's driver"
        return found("problem", f"nothing listens on {name}", change)
    for node, kind in topic.subscribers:
        if kind != sent:
            return found(
                "problem",
                f"{node} wants {kind} on {name}, but the follower sends {sent}",
                f"set enable_stamped_cmd_vel to {str(not stamped).lower()}"
                if kind in ("Twist", "TwistStamped")
                else "have the base take Twist or TwistStamped",
            )
    text = f"{topic.subscribers[0][0]} takes {sent}"
    if others := sorted({node for node, _ in topic.publishers if node not in _OUR_NODES}):
        return found(
            "warning",
            f"{text}, which {', '.join(others)} can send too",
            "keep those idle while the fleet drives, or put a multiplexer before the base",
        )
    return found("ok", text)


def _scan(robot: str, evidence: Evidence, setup: Setup) -> Finding | None:
    found, chosen = partial(Finding, robot, "scan"), setup.follower(robot).scan_topic
    name = setup.topic(robot, chosen or "scan")
    is_there = "LaserScan" in evidence.published(name)
    if chosen and not is_there:
        return found(
            "problem",
            f"no LaserScan is published on {name}, so the follower will not drive",
            "start the lidar, or set scan_topic to its topic, or to none",
        )
    if is_there and not chosen:
        return found(
            "warning",
            f"{name} is not used, so the robot would drive into what is not on the map",
            "set scan_topic to scan",
        )
    return found("ok", f"LaserScan on {name}") if chosen else None
