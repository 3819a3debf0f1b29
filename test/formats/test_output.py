import os
import resource

import pytest
from support.files import put

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.output import replacing, write_text


def test_an_interrupted_write_leaves_the_old_file_and_no_other(tmp_path):
    def interrupted():
        with replacing(tmp_path / "plan.json") as file:
            file.write(b"half")
            raise KeyboardInterrupt

    put(tmp_path / "plan.json", "old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"plan.json": "old"}


def test_a_write_that_the_system_cuts_short_leaves_the_old_file(tmp_path):
    path = put(tmp_path / "plan.json", "old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(BadFileError, match=r"cannot write .*plan\.json: File too large"):
            write_text(path, "x" * 5000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_link_and_the_permissions_survive(tmp_path):
    real = put(tmp_path / "real", "old")
    real.chmod(0o640)
    (tmp_path / "link").symlink_to(real)
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_text(tmp_path / "pipe", "plan")
    assert os.read(reader, 10) == b"plan"
    os.close(reader)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(BadFileError, match=r"there is no folder .*absent"):
        write_text(tmp_path / "absent" / "plan.json", "")
