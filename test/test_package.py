import subprocess
import sys

import pytest

import mapf_flow_ros
from mapf_flow_ros import errors
from mapf_flow_ros.compiled import load_kernel


def test_every_public_name_loads():
    for name in mapf_flow_ros.__all__:
        assert getattr(mapf_flow_ros, name).__name__ == name
    with pytest.raises(AttributeError, match="nonsense"):
        _ = mapf_flow_ros.nonsense


def test_importing_the_package_loads_no_planner():
    code = "import sys, mapf_flow_ros; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


def test_source_in_place_of_a_kernel_is_refused_with_the_remedy():
    with pytest.raises(errors.NotBuiltError, match="pip install"):
        load_kernel("flow.graph")


def test_each_cause_has_its_own_code():
    kinds = [kind for kind in vars(errors).values() if isinstance(kind, type)]
    codes = [kind.code for kind in kinds if issubclass(kind, errors.MapfFlowError)]
    assert len(codes) > 20
    assert len(set(codes)) == len(codes)
