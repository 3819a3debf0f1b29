"""A Nav2 map, a YAML file and its image, read as Nav2's map server reads it from Jazzy on."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import ArrayLike, NDArray

from mapf_flow_ros.errors import BadFileError, BadMapError
from mapf_flow_ros.formats.grey_image import read_grey
from mapf_flow_ros.formats.output import replacing
from mapf_flow_ros.formats.text import MEGABYTE, FilePath, as_number, finite_number, home_expanded
from mapf_flow_ros.formats.yaml_file import YamlValue, read_yaml
from mapf_flow_ros.space.maps.occupancy import OccupancyMap, origin_yaw_warning

FREE, OCCUPIED, UNKNOWN = 0, 100, -1

_REQUIRED = ("image", "resolution", "origin", "negate", "free_thresh", "occupied_thresh")
_MODES = ("trinary", "scale", "raw")
_UNEXPLORED_GREY = 205


@dataclass(frozen=True, eq=False)
class Nav2Map:
    """`values[row, column]` as in `nav_msgs/OccupancyGrid`: row 0 at the bottom, -1 unknown."""

    values: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float]
    image: Path
    warnings: tuple[str, ...] = ()

    def occupancy(self, **options: Any) -> OccupancyMap:
        """Which pixels are blocked. `options` are those of `OccupancyMap.from_values`."""
        return OccupancyMap.from_values(self.values, self.resolution, self.origin, **options)


def read_nav2_map(
    path: FilePath, *, mask: bool = False, ignore_origin_yaw: bool = False
) -> Nav2Map:
    """Read the YAML file at `path` and its image. `.occupancy()` gives the map to plan on.

    Raises a `BadInputError` that names the file and line at fault. Show the result's `warnings`
    to the user. A keep-out `mask` opens no space, and so gets no warning that it does. With
    `ignore_origin_yaw` the map is not turned, which is how AMCL reads it.
    """
    fields = read_yaml(path, MEGABYTE).fields()
    if missing := [key for key in _REQUIRED if key not in fields]:
        raise BadFileError(f"{path} is not a whole Nav2 map: it lacks {', '.join(missing)}")
    resolution = fields["resolution"].number()
    if resolution <= 0:
        raise fields["resolution"].refuse("above 0")
    origin, warnings = _origin(fields["origin"])
    if ignore_origin_yaw:
        origin = (*origin[:2], 0.0)
    elif turned := origin_yaw_warning(origin[2], "ignore_origin_yaw (--ignore-origin-yaw)"):
        warnings.append(f"{fields['origin'].where}: {turned}")
    table = _value_of_each_grey(fields)
    image = _image_path(path, fields["image"])
    grey, translucent = read_grey(image)
    values, unexplored = np.empty(grey.shape, np.int8), 0
    # Row by row, so that Ctrl-C is heard on a large map.
    for row, greys in zip(values[::-1], grey, strict=True):
        table.take(greys, out=row)
        unexplored += int(np.count_nonzero(greys == _UNEXPLORED_GREY))
    if translucent is not None and _mode(fields) != "raw":
        values[translucent[::-1]] = UNKNOWN
    if unexplored and table[_UNEXPLORED_GREY] == FREE and not mask:
        warnings.append(
            f"{fields['free_thresh'].where}: free_thresh {fields['free_thresh'].text()} opens "
            f"unexplored space: {unexplored:,} pixels of grey {_UNEXPLORED_GREY} are read as free, "
            "as Nav2 reads them. Set free_thresh to 0.196 to keep robots out of them."
        )
    return Nav2Map(values, resolution, origin, image, tuple(warnings))


def write_nav2_map(
    path: FilePath,
    values: ArrayLike,
    resolution: float,
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0),
) -> None:
    """Write the YAML file `path` and a PGM beside it, from which Nav2 reads back `values`.

    `values` are as in `Nav2Map`, or a bool array that is true where a pixel is blocked.
    """
    cells = np.asarray(values)
    if cells.dtype == bool:
        cells = cells * np.int8(OCCUPIED)
    if cells.ndim != 2 or not cells.size or not UNKNOWN <= cells.min() <= cells.max() <= OCCUPIED:
        raise BadMapError("a map must be a 2D array of values from -1 to 100")
    cells = cells[::-1].astype(np.int8)
    trinary = not ((cells > FREE) & (cells < OCCUPIED)).any()
    grey_of = np.zeros(256, np.uint8)
    grey_of[[FREE, UNKNOWN]] = 254, _UNEXPLORED_GREY
    grey = grey_of[cells.view(np.uint8)] if trinary else cells.view(np.uint8)
    image = Path(path).with_suffix(".pgm")
    fields = {
        "image": image.name,
        "mode": "trinary" if trinary else "raw",
        "resolution": float(resolution),
        "origin": [float(part) for part in origin],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    text = yaml.safe_dump(fields, sort_keys=False, default_flow_style=None, allow_unicode=True)
    with replacing(path) as yaml_file, replacing(image) as image_file:
        yaml_file.write(text.encode())
        image_file.write(b"P5\n%d %d\n255\n" % grey.shape[::-1])
        image_file.write(grey.tobytes())


def _origin(field: YamlValue) -> tuple[tuple[float, float, float], list[str]]:
    x, y, yaw = field.row((3,), "[x, y, yaw]")
    warnings = []
    # A map saver writes this when the map's quaternion is all zeros.
    if yaw.lower().lstrip("+-.") in ("nan", "nan(ind)"):
        warnings.append(f"{field.where}: the origin's yaw is {yaw}; it is read as no rotation")
        yaw = "0"
    origin = (
        finite_number(x, "the origin's x", field.where),
        finite_number(y, "the origin's y", field.where),
        finite_number(yaw, "the origin's yaw", field.where),
    )
    return origin, warnings


def _image_path(path: FilePath, field: YamlValue) -> Path:
    name = field.text()
    if not name:
        raise field.refuse("the name of an image file")
    folder = home_expanded(path).parent
    # Nav2 tries only the first. The others mend `~` and a path written on Windows.
    for image in (folder / name, folder / home_expanded(name.replace("\\", "/"))):
        if os.path.isfile(image):
            return image
    raise BadFileError(f"{field.where}: there is no image file {folder / home_expanded(name)}")


def _mode(fields: dict[str, YamlValue]) -> str:
    mode = fields["mode"].text().lower() if "mode" in fields else "trinary"
    if mode not in _MODES:
        raise fields["mode"].refuse("trinary, scale or raw")
    return mode


def _negate(field: YamlValue) -> bool:
    number = as_number(field.text())
    if number is not None and math.isfinite(number) and number.is_integer():
        return number != 0
    try:
        return field.flag()
    except BadFileError:
        raise field.refuse("0 or 1") from None


def _value_of_each_grey(fields: dict[str, YamlValue]) -> NDArray[np.int8]:
    negate = _negate(fields["negate"])
    free, occupied = fields["free_thresh"].number(), fields["occupied_thresh"].number()
    grey = np.arange(256)
    if _mode(fields) == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    # Nav2 takes any number, and so reads every wall as floor when given a percentage.
    if not -1 <= free < 1:
        raise fields["free_thresh"].refuse("a fraction below 1, such as 0.196")
    if not 0 <= occupied <= 1:
        raise fields["occupied_thresh"].refuse("a fraction from 0 to 1, such as 0.65")
    # Single precision, as in Nav2: it decides a grey that lies on a threshold.
    shade = grey.astype(np.float32) / np.float32(255)
    darkness = shade if negate else np.float32(1) - shade
    table = np.full(256, UNKNOWN, np.int8)
    table[darkness >= np.float32(occupied)] = OCCUPIED
    table[darkness <= np.float32(free)] = FREE
    if _mode(fields) == "scale":
        between = table == UNKNOWN
        share = (darkness[between] - np.float32(free)) / np.float32(occupied - free)
        table[between] = np.floor((share * np.float32(100)).astype(float) + 0.5)
    return table
