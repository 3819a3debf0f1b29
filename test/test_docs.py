"""The manual's examples run, what it points to exists, and its tables agree with the code."""

import ast
import doctest
import importlib
import inspect
import re
import shlex
import textwrap

import click
import pytest
import yaml
from support import interface, manual
from support.command import run
from support.manual import PAGES, ROOT

import mapf_flow_ros
from mapf_flow_ros.cli.main import main
from mapf_flow_ros.fleet import RequestState, RobotState

PACKAGE = ROOT / "mapf_flow_ros"
REFERENCE = ROOT / "docs" / "reference"
COMMANDS = {name: main.get_command(None, name) for name in main.list_commands(None)}
# These run until they are stopped, or need a fleet. They have tests of their own.
ONLY_PARSED = ("serve", "demo", "doctor")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_every_link_leads_somewhere(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in manual.links(page)
        if not target.exists() or (anchor and anchor not in manual.anchors(target))
    ]
    assert broken == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    listed = {target for target, _ in manual.links(ROOT / "README.md")}
    assert set(PAGES) - listed == {ROOT / "README.md"}
    shown = {target for page in PAGES for target, _ in manual.links(page)}
    pictures = {file for file in ROOT.glob("docs/images/*") if file.suffix in (".png", ".gif")}
    assert pictures - shown == set()


@each_page
def test_every_named_source_file_and_test_exists(page):
    ours = {entry.name for folder in (ROOT, PACKAGE) for entry in folder.iterdir()}
    missing = []
    for text in manual.code_in(manual.prose(page)):
        named = re.fullmatch(r"([\w./-]+(?:\.\w+|/))(?:::(\w+))?", text)
        path = named[1] if named else ""
        if not (path.endswith(".py") or ("/" in path and path.split("/")[0] in ours)):
            continue
        # A page may name a file from the folder that it is about.
        files = [*ROOT.glob(path), *ROOT.glob(f"[a-z]*/**/{path}")]
        if not any(not named[2] or f"def {named[2]}" in file.read_text() for file in files):
            missing.append(text)
    assert missing == []


def test_the_papers_results_name_their_tests():
    results = manual.rows("docs/design/solver.md", "result")
    assert sum("::test_" in "".join(row.cells.values()) for row in results) > 10


def test_the_code_names_only_pages_that_exist():
    folders = ("mapf_flow_ros", "benchmark", "config", "launch", "msg", "srv", "action")
    suffixes = (".py", ".yaml", ".js", ".html", ".msg", ".srv", ".action")
    files = (file for folder in folders for file in (ROOT / folder).rglob("*"))
    text = "\n".join(file.read_text("utf-8") for file in files if file.suffix in suffixes)
    named = set(re.findall(r"docs/[\w/-]+\.\w+", text))
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    """In order, so that one may use a name or a file that an earlier one made."""
    for folder in ("examples", "config"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in manual.blocks(page):
        assert language, f"a block has no language: {block}"
        text = textwrap.dedent(block)
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert doctest.DocTestRunner().run(session, clear_globs=False).failed == 0
            names = session.globs
        elif language == "sh":
            for words in manual.commands(text):
                try_command(words)
        elif language in ("yaml", "json"):
            assert yaml.safe_load(text)


def try_command(words):
    match words:
        case ["mapf-flow", name, *arguments] if name in ONLY_PARSED:
            COMMANDS[name].make_context(name, arguments)
        case ["mapf-flow", *arguments]:
            run(shlex.join(arguments))
        case ["make", *arguments]:
            (target,) = (word for word in arguments if word.isalpha())
            assert f"\n{target}:" in (ROOT / "Makefile").read_text()
        case [python, "-m", module, *_] if python.endswith("python") and "benchmark" in module:
            assert importlib.util.find_spec(module), module
        case ["ros2", "launch", "mapf_flow_ros", file, *arguments]:
            assert {word.split(":=")[0] for word in arguments} <= documented_arguments(file).keys()
        case ["ros2", "service" | "action", "call" | "send_goal", *arguments]:
            name, kind, *fields = (word for word in arguments if not word.startswith("-"))
            assert documented_endpoints()[name.lstrip("/")] == kind.split("/")[-1]
            if fields and importlib.util.find_spec("rclpy"):
                package, folder, type_name = kind.split("/")
                call = getattr(importlib.import_module(f"{package}.{folder}"), type_name)
                message = call.Request() if folder == "srv" else call.Goal()
                assert_has_fields(message, yaml.safe_load(fields[0]))


def assert_has_fields(message, given):
    for name, value in given.items():
        assert name in message.get_fields_and_field_types()
        if isinstance(value, dict):
            assert_has_fields(getattr(message, name), value)


def test_the_examples_in_docstrings():
    files = (file for file in sorted(PACKAGE.rglob("*.py")) if ">>> " in file.read_text("utf-8"))
    modules = (".".join(file.relative_to(ROOT).with_suffix("").parts) for file in files)
    results = [doctest.testmod(importlib.import_module(module)) for module in modules]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0


IN_WORDS = "a default that the table gives in words"


def defaults_in(row, names):
    """A default is compared with the code if it is written as code."""
    values = [yaml.safe_load(text) for text in row.code("default")] or [IN_WORDS] * len(names)
    return dict(zip(names, values, strict=True))


def assert_same_defaults(documented, real):
    assert sorted(documented) == sorted(real)
    for name, value in real.items():
        if documented[name] is IN_WORDS:
            assert not isinstance(value, int | float), name
        else:
            assert documented[name] == value, name


def test_the_table_of_errors():
    rows = manual.rows("docs/reference/errors.md", "code")
    constants = (re.search(r"(\w+)=(\d+)", line) for line in interface.messages()["ErrorCode.msg"])
    assert {row.code("name")[0]: row.cells["code"] for row in rows} == dict(
        constant.groups() for constant in constants
    )
    assert {name: int(row.cells["code"]) for row in rows for name in row.code("exception")} == {
        name: error["code"] for name, error in interface.exceptions().items()
    }


@pytest.mark.parametrize(("owner", "states"), [("request", RequestState), ("robot", RobotState)])
def test_the_tables_of_states(owner, states):
    column = f"state of a {owner}"
    documented = [row.code(column)[0] for row in manual.rows("docs/reference/ros.md", column)]
    assert documented == [state.value for state in states]


def documented_options(command):
    options = {}
    for row in manual.rows("docs/reference/command-line.md", "option"):
        takers = row.code("commands") or [row.headings[1]]
        if row.cells.get("commands", "").startswith("all but"):
            takers = COMMANDS.keys() - takers
        if command in takers:
            options |= defaults_in(row, [text.split()[0] for text in row.code("option")])
    return options


@pytest.mark.parametrize("command", COMMANDS)
def test_the_tables_of_options(command):
    documented = documented_options(command)
    options = [one for one in COMMANDS[command].params if isinstance(one, click.Option)]
    assert documented.keys() <= {flag for one in options for flag in one.opts + one.secondary_opts}
    for option in options:
        flags = [flag for flag in option.opts if flag in documented]
        assert flags, f"{option.opts[0]} has no row"
        default, is_empty = documented[flags[0]], option.is_flag or option.default == ""
        if isinstance(option.default, int | float | str) and not is_empty:
            assert default == option.default, flags
        elif default is not IN_WORDS and command != "check":  # Its defaults are the plan's.
            assert str(default) in option.help.partition("[default:")[2], flags


@pytest.mark.parametrize("name", ["plan_formation", "solve", "DriveLimits"])
def test_the_tables_of_python_arguments(name):
    column, documented = f"argument of `{name}`", {}
    for row in manual.rows("docs/reference/python.md", column):
        values = [ast.literal_eval(text) for text in row.code("default")]
        documented |= dict.fromkeys(row.code(column), IN_WORDS)
        documented |= zip(row.code(column), values, strict=False)
    real = inspect.signature(getattr(mapf_flow_ros, name)).parameters
    assert documented.keys() == real.keys()
    given = {key: value for key, value in documented.items() if value is not IN_WORDS}
    assert given == {key: real[key].default for key in given}


def test_every_public_name_is_on_the_python_page():
    page = (REFERENCE / "python.md").read_text("utf-8")
    assert [name for name in mapf_flow_ros.__all__ if not re.search(rf"\b{name}\b", page)] == []


def documented_parameters(node):
    """A section's heading names the nodes that have its parameters."""
    parameters = {}
    for row in manual.rows("docs/reference/parameters.md", "parameter"):
        if node in manual.code_in(row.headings[1]):
            parameters |= defaults_in(row, row.code("parameter"))
    return parameters


def documented_endpoints():
    rows = manual.rows("docs/reference/ros.md", "name")
    return {row.code("name")[0].lstrip("/"): row.code("type")[0].split("/")[-1] for row in rows}


def test_the_tables_of_parameters_and_topics_against_running_nodes():
    pytest.importorskip("rclpy")
    from support.nodes.ros import RosRun

    given = {
        "planner": {"robots": "r0"},
        "follower": {"robot": "r0"},
        "sim_executor": {"robots": "r0"},
        "map_publisher": {"map": str(ROOT / "examples" / "office.yaml")},
    }
    with RosRun() as ros:
        for node, parameters in given.items():
            ros.start(node, **parameters)
        for node in given:
            documented = documented_parameters(node)
            if node == "sim_executor":
                del documented["enable_stamped_cmd_vel"]  # Declared only with obey:=cmd_vel.
            assert_same_defaults(documented, interface.parameters_of(ros, node))

        def offered():
            found = (line.split()[1:] for line in interface.endpoints(ros, "planner"))
            return {
                re.sub("/_action.*", "", name[1:]).replace("r0/", "<robot>/"): re.sub(
                    "_SendGoal$", "", kind.split("/")[-1]
                )
                for name, kind in found
                if "/_action/" not in name or name.endswith("send_goal")
                if name not in ("/tf", "/tf_static")
            }

        rows = manual.rows("docs/reference/ros.md", "name")
        others = {row.code("name")[0] for row in rows if row.headings[1] == "`sim_executor`"}
        wanted = {name: kind for name, kind in documented_endpoints().items() if name not in others}
        ros.wait_for(lambda: offered().keys() >= wanted.keys(), f"the planner to offer {wanted}")
        assert offered() == wanted


def declared_in(files):
    """The name and the default of each parameter in the source. A computed default is None."""
    trees = (ast.parse(file.read_text("utf-8")) for file in files)
    calls = (one for tree in trees for one in ast.walk(tree) if isinstance(one, ast.Call))
    return {
        call.args[1].value: call.args[2].value if isinstance(call.args[2], ast.Constant) else None
        for call in calls
        if ast.unparse(call.func).startswith("declare_")
        if len(call.args) > 2 and isinstance(call.args[1], ast.Constant)
    }


@pytest.mark.parametrize(
    ("node", "shared"), [("nav2_follower", ["plan_inbox.py"]), ("gazebo_bridge", [])]
)
def test_the_parameters_of_nodes_that_need_more_than_ros(node, shared):
    files = [*(PACKAGE / "ros" / node).glob("*.py"), *(PACKAGE / "ros" / name for name in shared)]
    declared, documented = declared_in(files), documented_parameters(node)
    assert declared
    for name, default in declared.items():
        assert documented[name] in (default, IN_WORDS) or default is None, name
    source = "".join(file.read_text("utf-8") for file in files)
    assert [name for name in documented if f'"{name}"' not in source] == []


def documented_arguments(launch_file):
    arguments = {}
    for row in manual.rows("docs/reference/ros.md", "argument"):
        if launch_file in manual.code_in(row.headings[-1]):
            arguments |= defaults_in(row, row.code("argument"))
    return arguments


@pytest.mark.parametrize("file", sorted(ROOT.glob("launch/*.py")), ids=lambda file: file.name)
def test_the_tables_of_launch_arguments(file):
    """They are read from the source, since `launch` has no wheel."""
    shared = ast.parse((PACKAGE / "ros" / "launching.py").read_text("utf-8")).body
    source = file.read_text("utf-8")
    used = [one for one in shared if f"*{getattr(one, 'name', None)}(" in source]
    declared = {
        call.args[0].value: call.args[1] if len(call.args) > 1 else None
        for tree in (ast.parse(source), *used)
        for call in ast.walk(tree)
        if isinstance(call, ast.Call)
        if ast.unparse(call.func) in ("argument", "DeclareLaunchArgument")
    }
    documented = documented_arguments(file.name)
    assert documented.keys() == declared.keys()
    for name, default in declared.items():
        if isinstance(default, ast.Constant) and documented[name] is not IN_WORDS:
            assert documented[name] == default.value, name
