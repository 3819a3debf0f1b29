"""Describes the installed package's public interface as plain data.

At a release, `python -m support.interface released/COMMIT/interface.json` from test/ records it.
"""

import ast
import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

import click

import mapf_flow_ros
from mapf_flow_ros import errors
from mapf_flow_ros.environment import share_dir

NODES = {
    "planner": {"robots": "r0"},
    "follower": {"robot": "r0"},
    "sim_executor": {"robots": "r0"},
}
# rclpy declares these itself, and they differ between distributions.
_NOT_OURS = ("use_sim_time", "start_type_description_service")


def signature_of(function):
    """Rows of name, kind and default."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def described(thing):
    """`call` is the signature, and a class has `members`, each with its own or None."""
    if not inspect.isclass(thing):
        return {"call": signature_of(thing) if callable(thing) else None, "members": {}}
    names = {name for name in vars(thing) if not name.startswith("_")}
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"}
    members = {name: getattr(thing, name, None) for name in sorted(names)}
    return {
        "call": signature_of(thing.__init__),
        "members": {
            name: signature_of(member) if callable(member) else None
            for name, member in members.items()
        },
    }


def named(path):
    """The object at `module:name`."""
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def python_names():
    paths = [f"mapf_flow_ros:{name}" for name in mapf_flow_ros.__all__]
    paths += ["mapf_flow_ros.flow.transport:cheapest_pairing"]
    paths += ["mapf_flow_ros.flow.feasible:ordered_paths"]
    # Users copy the launch files, and so depend on what those import.
    for file in sorted((share_dir() / "launch").glob("*.py")):
        for node in ast.walk(ast.parse(file.read_text())):
            is_ours = isinstance(node, ast.ImportFrom) and node.module.startswith("mapf_flow_ros.")
            if is_ours and node.module != "mapf_flow_ros.ros.launching":  # That needs `launch`.
                paths += [f"{node.module}:{alias.name}" for alias in node.names]
    return {path: described(named(path)) for path in sorted(set(paths))}


def exceptions():
    return {
        name: {"code": kind.code, "bases": [base.__name__ for base in kind.__mro__[1:]]}
        for name, kind in vars(errors).items()
        if inspect.isclass(kind) and issubclass(kind, errors.MapfFlowError)
    }


def commands():
    """Each command's options and arguments, with the default and the choices of each."""
    from mapf_flow_ros.cli import main

    group = next(one for one in vars(main).values() if isinstance(one, click.Group))
    context = click.Context(group)
    return {
        name: {
            flag: {
                "default": one.default if isinstance(one.default, int | float | str) else None,
                "choices": list(getattr(one.type, "choices", ())),
            }
            for one in group.get_command(context, name).params
            for flag in (*one.opts, *one.secondary_opts)
        }
        for name in group.list_commands(context)
    }


def messages():
    """The lines of each message, service and action, without comments."""
    definitions = {}
    for kind in ("msg", "srv", "action"):
        for file in sorted((share_dir() / kind).glob(f"*.{kind}")):
            lines = (line.partition("#")[0].strip() for line in file.read_text().splitlines())
            definitions[file.name] = [line for line in lines if line]
    return definitions


def parameters_of(ros, node):
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.parameter import parameter_value_to_python

    listed = ros.call(ListParameters, f"/{node}/list_parameters").result.names
    wanted = GetParameters.Request(names=sorted(set(listed) - {*_NOT_OURS}))
    values = ros.call(GetParameters, f"/{node}/get_parameters", wanted).values
    return dict(zip(wanted.names, map(parameter_value_to_python, values), strict=True))


def started(ros, node):
    """Start a node, and give its parameters with their defaults.

    Give each a domain to itself: a follower drops `fleet_plan` once it is offered its own route.
    """
    ros.start(node, **NODES[node])
    return parameters_of(ros, node) | dict.fromkeys(NODES[node])


def endpoints(ros, node):
    """What a node publishes, subscribes to and serves, as far as discovery has come."""
    from rclpy.node import NodeNameNonExistentError

    found = set()
    for kind in ("publisher", "subscriber", "service"):
        try:
            pairs = getattr(ros.node, f"get_{kind}_names_and_types_by_node")(node, "/")
        except NodeNameNonExistentError:
            continue
        found |= {
            f"{kind} {name} {type_name}"
            for name, types in pairs
            for type_name in types
            if not type_name.startswith(("rcl_interfaces", "type_description"))
        }
    return found


def main():
    from support.nodes.ros import RosRun

    interface = {
        "python": python_names(),
        "exceptions": exceptions(),
        "commands": commands(),
        "messages": messages(),
        "nodes": {},
    }
    for name in NODES:
        with RosRun() as ros:
            node = interface["nodes"][name] = {"parameters": started(ros, name)}
            ros.spin_for(5)
            node["endpoints"] = sorted(endpoints(ros, name))
    # One line for each name keeps the file short, and its differences readable.
    sections = (
        f' "{section}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(one)}" for name, one in entries.items())
        + "\n }"
        for section, entries in interface.items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    main()
