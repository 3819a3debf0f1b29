"""The `gz` command lines that we run."""

import os
import subprocess
import uuid
from pathlib import Path

from mapf_flow_ros.errors import MapfFlowError
from mapf_flow_ros.gazebo.installation import Gazebo
from mapf_flow_ros.gazebo.world import WORLD

_SERVICE_SECONDS = 60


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


def spawn(gazebo: Gazebo, model: Path) -> None:
    """Adds the model in this SDF file to the running world."""
    command = [
        *("gz", "service", "--service", f"/world/{WORLD}/create"),
        *("--reqtype", "gz.msgs.EntityFactory", "--reptype", "gz.msgs.Boolean"),
        *("--timeout", str(1000 * _SERVICE_SECONDS), "--req", f'sdf_filename: "{model}"'),
    ]
    done = subprocess.run(
        command,
        env=gazebo.environment(),
        capture_output=True,
        text=True,
        timeout=2 * _SERVICE_SECONDS,
    )
    if "data: true" not in done.stdout:
        raise MapfFlowError(f"Gazebo did not take {model.name}: {done.stderr.strip()}")
