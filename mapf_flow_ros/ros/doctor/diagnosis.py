"""From what was heard to what must change. It needs no ROS."""

from collections.abc import Iterator
from dataclasses import dataclass

from mapf_flow_ros.errors import name_some
from mapf_flow_ros.ros.doctor.evidence import Evidence, Finding
from mapf_flow_ros.ros.doctor.map_checks import check_map
from mapf_flow_ros.ros.doctor.pose_checks import check_poses, margin_for
from mapf_flow_ros.ros.doctor.pose_quality import PoseQuality, quality_of
from mapf_flow_ros.ros.doctor.setting_checks import check_settings
from mapf_flow_ros.ros.doctor.setup import Setup
from mapf_flow_ros.ros.doctor.topic_checks import check_topics
from mapf_flow_ros.watch import Watch


@dataclass(frozen=True)
class Diagnosis:
    """`margin_needed` is for the noise that was seen, and is None if no poses came."""

    findings: list[Finding]
    qualities: dict[str, PoseQuality]
    margin_needed: float | None

    @property
    def ready(self) -> bool:
        return all(finding.level != "problem" for finding in self.findings)


def diagnose(evidence: Evidence, setup: Setup, watch: Watch | None = None) -> Diagnosis:
    qualities = {
        robot: quality_of(record, evidence.ended)
        for robot, record in evidence.robots.items()
        if len(record.received) > 1
    }
    findings = [*_fleet(evidence), *check_settings(list(evidence.robots), setup)]
    for robot in evidence.robots:
        findings += check_topics(robot, evidence, setup)
        findings += check_poses(robot, qualities.get(robot), evidence, setup)
    findings += check_map(evidence, setup, watch or Watch())
    needed = margin_for(max(each.error for each in qualities.values())) if qualities else None
    if needed is not None:
        findings.append(_margin(needed, qualities, setup))
    return Diagnosis(findings, qualities, needed)


def _fleet(evidence: Evidence) -> Iterator[Finding]:
    if evidence.robots:
        yield Finding("", "robots", "ok", name_some(evidence.robots, 20))
    elif "/cmd_vel" in evidence.topics:
        text = "there is a /cmd_vel, but no robot in a namespace"
        yield Finding("", "robots", "problem", text, "start each robot in one, such as /r1")
    else:
        change = "check ROS_DOMAIN_ID and the network, or look for longer with --wait"
        yield Finding("", "robots", "problem", "none was found", change)
    if evidence.simulated and evidence.ended <= evidence.began:
        yield Finding("", "clock", "problem", "/clock stands still", "let the simulation run")
    elif evidence.simulated:
        yield Finding("", "clock", "ok", "simulated, so launch with use_sim_time:=true")


def _margin(needed: float, qualities: dict[str, PoseQuality], setup: Setup) -> Finding:
    margin, allowed = setup.fleet.margin, setup.fleet.budget.pose_error
    text = f"the poses' noise needs {needed:g} m, and it is {margin:g} m"
    if needed > margin:
        return Finding("", "margin", "problem", text, f"set margin to {needed:g} or more")
    change = f"a steady offset cannot be heard: check that no pose is ever {allowed:g} m off"
    if not any(quality.driving for quality in qualities.values()):
        change += ", and listen again while you drive a robot by hand"
    return Finding("", "margin", "ok", text, change)
