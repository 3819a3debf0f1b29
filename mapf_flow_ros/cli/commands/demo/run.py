"""The demo from start to end."""

import numpy as np

from mapf_flow_ros.cli.commands.demo import fleets
from mapf_flow_ros.cli.commands.demo.box import place_in_the_way
from mapf_flow_ros.cli.commands.demo.nodes import PrivateNodes
from mapf_flow_ros.cli.commands.demo.outcome import Outcome
from mapf_flow_ros.cli.commands.demo.scene import Scene
from mapf_flow_ros.cli.commands.demo.watcher import Watcher
from mapf_flow_ros.gazebo.installation import Gazebo
from mapf_flow_ros.space.plan import DEFAULT_ROBOT_RADIUS
from mapf_flow_ros.watch import Progress


def run_demo(scene: Scene, gazebo: Gazebo | None, report: Progress) -> Outcome:
    world, box = scene.world, None
    with PrivateNodes() as nodes:
        report("starting the nodes", 0, 0)
        if gazebo:
            fleets.start_in_gazebo(nodes, scene, gazebo)
        else:
            fleets.start_in_simulator(nodes, scene)
        watcher = Watcher(nodes, scene, report)
        if scene.box:
            goals = np.vstack([scene.goals_of(formation) for formation in world.formations])
            box = place_in_the_way(watcher.preview(world.formations[0]), goals, world.occupancy)
            if gazebo:
                fleets.drop_box_in_gazebo(nodes.folder, gazebo, box)
            else:
                watcher.drop_box(box)
        stages = [watcher.go_to(formation) for formation in world.formations]
    times, poses = np.array(watcher.times), np.array(watcher.frames, float)
    yaws = poses[..., 2] if scene.drive == "unicycle" else None
    return Outcome(
        scene.names, world.occupancy, DEFAULT_ROBOT_RADIUS, stages, times, poses[..., :2], yaws, box
    )
