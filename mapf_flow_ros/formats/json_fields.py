"""The fields of a JSON object, each taken as one type or refused by name."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mapf_flow_ros.arrays import Points
from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.text import decoded, quoted

_LARGEST = 1e15


@dataclass(frozen=True)
class JsonFields:
    """`where` names the object in messages. A field that is null counts as missing."""

    where: str
    values: dict[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.values, dict):
            raise BadFileError(f"{self.where} must be a JSON object, not {quoted(self.values)}")

    def has(self, key: str) -> bool:
        return self.values.get(key) is not None

    def refuse(self, key: str, wanted: str) -> BadFileError:
        found = f"not {quoted(self.values[key])}" if self.has(key) else "but is missing"
        return BadFileError(f'{self.where}: "{key}" must be {wanted}, {found}')

    def number(self, key: str) -> float:
        if not _is_number(self.values.get(key)):
            raise self.refuse(key, "a finite number")
        return float(self.values[key])

    def whole_number(self, key: str) -> int:
        if not _is_number(self.values.get(key)) or self.values[key] % 1:
            raise self.refuse(key, "a whole number")
        return int(self.values[key])

    def numbers(self, key: str) -> Points:
        items = self.values.get(key)
        if not isinstance(items, list) or not items or not all(map(_is_number, items)):
            raise self.refuse(key, "a list of finite numbers")
        return np.array(items, float)

    def flag(self, key: str, default: bool) -> bool:
        if self.has(key) and not isinstance(self.values[key], bool):
            raise self.refuse(key, "true or false")
        return self.values[key] if self.has(key) else default

    def text(self, key: str) -> str:
        return self._as_text(key, self.values.get(key))

    def texts(self, key: str) -> list[str]:
        return [self._as_text(key, item) for item in self._list(key)]

    def object(self, key: str) -> "JsonFields":
        if not isinstance(self.values.get(key), dict):
            raise self.refuse(key, "an object")
        return JsonFields(self.where, self.values[key])

    def objects(self, key: str) -> list["JsonFields"]:
        items = enumerate(self._list(key))
        return [JsonFields(f"{self.where}, {key}[{index}]", item) for index, item in items]

    def _list(self, key: str) -> list[Any]:
        if not isinstance(self.values.get(key), list):
            raise self.refuse(key, "a list")
        return list(self.values[key])

    def _as_text(self, key: str, value: Any) -> str:
        if type(value) not in (str, int):
            raise self.refuse(key, "text")
        return decoded(str(value).encode(errors="replace").decode(), self.where)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and -_LARGEST <= value <= _LARGEST
