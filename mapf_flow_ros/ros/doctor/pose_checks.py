"""Whether a robot's poses will do: their topic, frame, rate, age and noise."""

import math
from collections.abc import Iterator
from functools import partial

from mapf_flow_ros.ros.doctor.evidence import Evidence, Finding
from mapf_flow_ros.ros.doctor.pose_quality import PoseQuality
from mapf_flow_ros.ros.doctor.setup import Setup
from mapf_flow_ros.space.budget import ErrorBudget

POSE_TYPES = {"odom": "Odometry", "pose": "PoseStamped", "amcl_pose": "PoseWithCovarianceStamped"}

_LEAST_RATE = 10.0
_RATE_TOLERANCE = 0.9
_MOST_AHEAD, _MOST_BEHIND = 0.05, 2.0
"""Seconds by which a stamp may differ from this host's clock, before a clock is to blame."""
_MARGIN_STEP = 0.005
_LEAP_OVER_NOISE = 5


def margin_for(error: float) -> float:
    """The least margin whose budget allows for poses this far off, rounded up."""
    margin = error / ErrorBudget(robot_radius=1.0, margin=1.0).pose_error
    return round(math.ceil(margin / _MARGIN_STEP - 1e-6) * _MARGIN_STEP, 6)


def check_poses(
    robot: str, quality: PoseQuality | None, evidence: Evidence, setup: Setup
) -> Iterator[Finding]:
    record, found = evidence.robots[robot], partial(Finding, robot)
    if setup.inputs.pose_source == "amcl_pose":
        yield found(
            "pose",
            "problem",
            "amcl_pose comes only now and then, so a follower cannot steer by it",
            _other_sources(robot, evidence, setup) or "set pose_source to tf or tf_namespaced",
        )
    elif quality is None:
        yield _silence(robot, evidence, setup)
    else:
        yield found("pose", "ok", f"{len(record.received):,} on {record.origin}")
    if len(record.received):
        yield _frame(robot, evidence)
    if quality is not None:
        yield _rate(robot, quality, setup)
        yield _age(robot, quality, evidence, setup)
        yield _noise(robot, quality, evidence, setup)


def _silence(robot: str, evidence: Evidence, setup: Setup) -> Finding:
    record, source = evidence.robots[robot], setup.inputs.pose_source
    kinds, wanted = evidence.published(record.origin), POSE_TYPES.get(source)
    text = f"{'only one' if len(record.received) else 'none'} came on {record.origin}"
    change = _other_sources(robot, evidence, setup) or "start the robot's localisation"
    if evidence.pose_refusal:
        text = evidence.pose_refusal
    elif wanted and kinds and wanted not in kinds:
        text = f"{record.origin} is {min(kinds)}, but pose_source {source} means {wanted}"
        for other in (other for other, kind in POSE_TYPES.items() if kind in kinds):
            change = f"set pose_source to {other}, and pose_topic to {record.origin.split('/')[-1]}"
    elif kinds:
        text += ", though it has a publisher"
        change = "check that the robot is localised, and that the network passes its messages"
    elif source.startswith("tf"):
        change = f"give AMCL its initial pose, and check base_frame; or {change}"
    return Finding(robot, "pose", "problem", text, change)


def _other_sources(robot: str, evidence: Evidence, setup: Setup) -> str:
    """Those that are published, the likeliest to be in the map's frame first."""
    topics = {
        "tf_namespaced": (setup.topic(robot, "tf"), "TFMessage"),
        "tf": ("/tf", "TFMessage"),
        "pose": (setup.topic(robot, "pose"), POSE_TYPES["pose"]),
        "fleet_state": (f"{setup.namespace}/fleet_state", "FleetState"),
        "odom": (setup.topic(robot, "odom"), POSE_TYPES["odom"]),
    }
    others = [
        f"{source} ({topic} is published)"
        for source, (topic, kind) in topics.items()
        if kind in evidence.published(topic) and source != setup.inputs.pose_source
    ]
    return f"set pose_source to {' or '.join(others)}" if others else ""


def _frame(robot: str, evidence: Evidence) -> Finding:
    record = evidence.robots[robot]
    if not record.wrong_frame:
        return Finding(robot, "frame", "ok", record.frame or "none, which counts as the map's")
    return Finding(
        robot,
        "frame",
        "problem",
        f"poses are in {record.frame}, not {evidence.map_frame}, and {record.wrong_frame}",
        "with AMCL or SLAM, set pose_source to tf or tf_namespaced; only if the two frames truly "
        f"coincide, list {record.frame} in map_aliases",
    )


def _rate(robot: str, quality: PoseQuality, setup: Setup) -> Finding:
    found, timeout = partial(Finding, robot, "rate"), setup.follower(robot).pose_timeout
    text = f"{quality.rate:.1f} Hz, with gaps of up to {quality.longest_gap:.2f} s"
    if quality.longest_gap > timeout:
        return found(
            "problem",
            f"{text}; the follower stops after {timeout:g} s",
            f"publish poses steadily, at {_LEAST_RATE:g} Hz or more",
        )
    if quality.rate < _RATE_TOLERANCE * _LEAST_RATE:
        return found("warning", text, f"publish poses at {_LEAST_RATE:g} Hz or more")
    return found("ok", text)


def _age(robot: str, quality: PoseQuality, evidence: Evidence, setup: Setup) -> Finding:
    found, follower = partial(Finding, robot, "age"), setup.follower(robot)
    if math.isnan(quality.age) or not quality.stamps_advance:
        return found(
            "warning",
            "unknown, since the stamps do not advance",
            "stamp each pose with the time at which it was measured",
        )
    if not -_MOST_AHEAD <= quality.age <= _MOST_BEHIND:
        side = "ahead of" if quality.age < 0 else "behind"
        return found(
            "problem",
            f"stamps are {abs(quality.age):,.2f} s {side} "
            + ("/clock" if evidence.simulated else "this host's clock"),
            "set use_sim_time on the robot's nodes"
            if evidence.simulated
            else "synchronise the hosts' clocks, as chrony does; if they agree, the poses are late",
        )
    needed = max(quality.age, 0) + 1 / quality.rate + 1 / follower.rate
    text = f"{max(quality.age, 0):.3f} s on arrival, and up to {needed:.2f} s when it is used"
    if needed > follower.reaction_time:
        return found(
            "problem",
            f"{text}, but reaction_time is {follower.reaction_time:g} s",
            f"set reaction_time to {math.ceil(needed * 20) / 20:g} plus the lag of the motors",
        )
    left = follower.reaction_time - needed
    return found("ok", f"{text}; reaction_time leaves {left:.2f} s for the motors")


def _noise(robot: str, quality: PoseQuality, evidence: Evidence, setup: Setup) -> Finding:
    found, budget = partial(Finding, robot, "noise"), setup.fleet.budget
    needed = margin_for(quality.error)
    if not evidence.robots[robot].poses.any():
        return found(
            "warning",
            "every pose is exactly zero",
            "unless it stands there, give it its initial pose",
        )
    if quality.longest_jump > max(budget.leap, _LEAP_OVER_NOISE * quality.usual_jump):
        return found(
            "problem",
            f"the pose leapt by {quality.longest_jump:.2f} m",
            "mend the localisation; check that only one node publishes this robot's pose",
        )
    text = (
        f"up to {quality.error:.3f} m while {'driving' if quality.driving else 'standing'}, "
        f"which needs a margin of {needed:g} m"
    )
    if needed > budget.margin:
        return found(
            "problem", f"{text}, not {budget.margin:g}", f"set margin to {needed:g} or more"
        )
    return found("ok", text)
