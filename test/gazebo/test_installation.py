"""The installers here are scripts. `.ci/run` uses a real one."""

import pytest

from mapf_flow_ros.errors import NotBuiltError
from mapf_flow_ros.gazebo.installation import find_gazebo, find_or_install_gazebo


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


@pytest.fixture(autouse=True)
def bare_machine(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for name in ("MAPF_FLOW_GAZEBO", "MAMBA_EXE", "CONDA_EXE"):
        monkeypatch.delenv(name, raising=False)


def test_with_nothing_one_line_says_what_to_get():
    with pytest.raises(NotBuiltError, match=r"\A.*get micromamba, mamba or conda.*\Z"):
        find_or_install_gazebo()


def test_an_installed_gz_is_used_if_its_bindings_load(tmp_path):
    gz = script(tmp_path / "bin" / "gz", "exit 1")
    script(tmp_path / "bin" / "python3", "exit 1")
    assert find_gazebo() is None
    script(tmp_path / "bin" / "python3", "exit 0")
    assert find_or_install_gazebo().gz == gz


@pytest.mark.parametrize("installer", ["micromamba", "mamba", "conda"])
def test_it_installs_once_from_conda_forge_and_keeps_standard_output_free(
    tmp_path, capfd, installer
):
    script(tmp_path / "package" / "bin" / "gz", "")
    script(tmp_path / "package" / "bin" / "python3", "")
    script(tmp_path / "bin" / installer, f'echo "$@"; /bin/cp -r "{tmp_path}/package" "$5"')
    for _ in range(2):
        assert find_or_install_gazebo().gz.is_relative_to(tmp_path / "cache")
    out, err = capfd.readouterr()
    assert out == ""
    assert err.count("--override-channels --channel conda-forge gz-sim") == 1


def test_an_installer_that_fails_is_named(tmp_path):
    script(tmp_path / "bin" / "mamba", "exit 1")
    with pytest.raises(NotBuiltError, match="mamba could not install"):
        find_or_install_gazebo()


def test_a_folder_with_other_things_in_it_is_left_alone(tmp_path, monkeypatch):
    script(tmp_path / "bin" / "conda", '/bin/rm -r "$5"')
    mine = script(tmp_path / "mine" / "work", "")
    monkeypatch.setenv("MAPF_FLOW_GAZEBO", str(mine.parent))
    with pytest.raises(NotBuiltError, match="is not empty"):
        find_or_install_gazebo()
    assert mine.exists()
