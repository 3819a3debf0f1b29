"""Loads the compiled kernels: the modules named `*_kernel.py`."""

import functools
import importlib
import importlib.machinery
import importlib.util
from typing import Any

from mapf_flow_ros.errors import NotBuiltError


@functools.cache
def load_kernel(name: str) -> Any:
    """Import `mapf_flow_ros.<name>`, which must be the extension and not its source."""
    module = f"mapf_flow_ros.{name}"
    spec = importlib.util.find_spec(module)
    if spec is None or not isinstance(spec.loader, importlib.machinery.ExtensionFileLoader):
        raise NotBuiltError(
            f"{module} is not compiled. Build it with `pip install .`, `make setup` or "
            "`colcon build`. Inside a checkout, Python finds the source before an installed "
            "copy: leave the folder, or install with `pip install -e .`."
        )
    return importlib.import_module(module)
