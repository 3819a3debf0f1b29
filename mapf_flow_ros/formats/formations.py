"""Named formations: a YAML mapping from each name to its rows of [x, y] or [x, y, yaw]."""

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadFormationError
from mapf_flow_ros.formats.text import MEGABYTE, FilePath, finite_number
from mapf_flow_ros.formats.yaml_file import YamlValue, read_yaml
from mapf_flow_ros.space.formations import check_named
from mapf_flow_ros.space.limits import check_robot_count


def read_formations(path: FilePath) -> dict[str, Points]:
    """Each formation's rows of (x, y, yaw), for `formation_goals(named=…)`."""
    fields = read_yaml(path, 4 * MEGABYTE).fields(keep_case=True)
    named, count = {}, 0
    for name, goals in fields.items():
        # Counted first, since aliases let a small file name one long list many times.
        count += len(rows := goals.items())
        check_robot_count(count, f"goals in {path}")
        named[name] = [_goal(row) for row in rows]
    try:
        return check_named(named)
    except BadFormationError as error:
        raise BadFormationError(f"{path}: {error}") from None


def _goal(row: YamlValue) -> list[float]:
    cells = row.row((2, 3), "rows of [x, y] or [x, y, yaw]")
    return [finite_number(cell, f"a coordinate of {row.name}", row.where) for cell in cells]
