"""The planner and a simulated fleet, on the demo's map or on your own, shown in RViz."""

import math

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from mapf_flow_ros.ros.base_parameters import base_parameters
from mapf_flow_ros.ros.launching import (
    Arguments,
    argument,
    own_node,
    planner_arguments,
    planner_node,
    rviz,
    simulation_arguments,
)
from mapf_flow_ros.ros.sim_executor.node import STEP_SECONDS
from mapf_flow_ros.sim.demo_world import DEMO_ROBOTS, demo_names
from mapf_flow_ros.sim.robots import simulated_base
from mapf_flow_ros.space.drive import DRIVES


def nodes(context):
    arguments = Arguments(context)
    use_sim_time = arguments.flag("use_sim_time")
    fleet = {
        "robots": demo_names(arguments.robot_count()),
        "use_sim_time": use_sim_time,
        **arguments.robot_size(),
    }
    simulation = {
        "map": arguments.file("map"),
        "seed": arguments.integer("seed"),
        "delay": arguments.number("delay"),
        "drive": arguments.text("drive"),
    }
    given = {"drive": arguments.text("drive"), "acceleration": 0.0, "noise": 0.0}
    bases = arguments.parameters_of("/sim_executor", given)
    base = simulated_base(speed=math.inf, step_seconds=STEP_SECONDS, **bases)
    return [
        rviz(use_sim_time),
        planner_node(arguments, fleet | base_parameters(base)),
        own_node("sim_executor", arguments, fleet | simulation),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            *simulation_arguments(DEMO_ROBOTS),
            *planner_arguments(),
            argument("delay", 0.0, "The share of its time that each robot spends stalled."),
            argument("drive", "holonomic", "The kind of base.", DRIVES),
            argument("use_sim_time", False, "Follow /clock, which you then have to publish."),
            argument("rviz", True, "Start RViz."),
            OpaqueFunction(function=nodes),
        ]
    )
