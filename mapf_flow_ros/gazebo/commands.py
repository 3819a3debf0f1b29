"""The `gz` command lines that we run."""

import os
import uuid
from pathlib import Path

from mapf_flow_ros.gazebo.world import WORLD

_SERVICE_MILLISECONDS = 60_000


def keep_traffic_private() -> None:
    """For this process and its children: Gazebo stays on loopback, and hears no other Gazebo."""
    os.environ.pop("GZ_RELAY", None)
    os.environ.update(GZ_IP="127.0.0.1", GZ_PARTITION=f"mapf_flow_{uuid.uuid4().hex}")


def has_display() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def server_command(world: Path, *, running: bool) -> list[str]:
    """Without a display, a lidar needs the headless renderer. It costs nothing if there is none."""
    rendering = [] if os.environ.get("DISPLAY") else ["--headless-rendering"]
    return ["gz", "sim", "-s", *(["-r"] if running else []), *rendering, str(world)]


def window_command() -> list[str]:
    return ["gz", "sim", "-g"]


def spawn_command(model: Path) -> list[str]:
    """Adds the model in this SDF file to the running world."""
    return [
        *("gz", "service", "--service", f"/world/{WORLD}/create"),
        *("--reqtype", "gz.msgs.EntityFactory", "--reptype", "gz.msgs.Boolean"),
        *("--timeout", str(_SERVICE_MILLISECONDS), "--req", f'sdf_filename: "{model}"'),
    ]
