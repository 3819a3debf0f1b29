import re

import pytest

from mapf_flow_ros import errors

pytest.importorskip("rclpy")

from mapf_flow_ros.msg import ErrorCode


def test_the_message_has_one_constant_for_each_exception():
    wanted = {"NONE": 0, "INTERNAL": errors.MapfFlowError.code}
    for name, kind in vars(errors).items():
        if isinstance(kind, type) and errors.MapfFlowError in kind.__mro__[1:]:
            wanted[re.sub(r"\B([A-Z])", r"_\1", name.removesuffix("Error")).upper()] = kind.code
    constants = {name: getattr(ErrorCode, name) for name in dir(ErrorCode) if name.isupper()}
    assert {name: code for name, code in constants.items() if type(code) is int} == wanted
    assert len(set(wanted.values())) == len(wanted)
