"""Runs `mapf-flow` in this process, as a user's shell would."""

import io
import json
import shlex
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import pytest

from mapf_flow_ros.cli.main import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(line, expect=0):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main(shlex.split(line), prog_name="mapf-flow")
    assert ended.value.code == expect, err.getvalue()
    return Outcome(ended.value.code, out.getvalue(), err.getvalue())
