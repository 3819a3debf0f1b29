"""YAML read as text with line numbers, so that `007` and `no` stay as they were typed."""

import re
from dataclasses import dataclass

import yaml

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.text import FilePath, decoded, finite_number, place, quoted, read_text


@dataclass(frozen=True)
class YamlValue:
    """One value of a file. Each method gives it as one type, or refuses it with its line."""

    path: FilePath
    name: str
    node: yaml.Node

    @property
    def where(self) -> str:
        return place(self.path, self.node.start_mark.line + 1)

    def refuse(self, wanted: str) -> BadFileError:
        return BadFileError(
            f"{self.where}: {self.name} must be {wanted}, not {quoted(self._source())}"
        )

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.refuse("a single value")
        return decoded(self.node.value, self.where)

    def number(self) -> float:
        return finite_number(self.text(), self.name, self.where)

    def flag(self) -> bool:
        word = self.text().lower()
        if word not in ("true", "yes", "on", "y", "false", "no", "off", "n"):
            raise self.refuse("true or false")
        return word in ("true", "yes", "on", "y")

    def is_quoted(self) -> bool:
        return getattr(self.node, "style", None) in ("'", '"')

    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    def items(self) -> list["YamlValue"]:
        if not self.is_list():
            raise self.refuse("a list")
        return [YamlValue(self.path, self.name, node) for node in self.node.value]

    def row(self, lengths: tuple[int, ...], wanted: str) -> list[str]:
        """A short list of numbers as text. `[1,5; 2,5]` and `[1,5, 2,5]` have decimal commas."""
        cells = [item.text() for item in self.items()]
        source = self._source()
        if source.startswith("[") and re.search(r"\d,\d|;", source):
            spaced = re.split(r"\s*;\s*|,\s+", source[1:-1].strip())
            if len(spaced) in lengths and len(cells) in lengths and ";" not in source:
                if spaced != cells:
                    raise self.refuse(f"{wanted}, with decimal points and not commas")
            elif len(spaced) in lengths:
                cells = spaced
        if len(cells) not in lengths:
            raise self.refuse(wanted)
        return cells

    def fields(self, *, keep_case: bool = False) -> dict[str, "YamlValue"]:
        if not isinstance(self.node, yaml.MappingNode):
            raise self.refuse("lines of `key: value`")
        fields: dict[str, YamlValue] = {}
        for key_node, node in self.node.value:
            key = YamlValue(self.path, "a key", key_node).text().strip()
            key = key if keep_case else key.lower()
            value = YamlValue(self.path, key, node)
            if fields.setdefault(key, value)._source() != value._source():
                raise BadFileError(f"{value.where}: {key} is given twice, with different values")
        return fields

    def _source(self) -> str:
        start, end = self.node.start_mark, self.node.end_mark
        return str(start.buffer[start.pointer : end.pointer]).strip()


def read_yaml(path: FilePath, most_bytes: int) -> YamlValue:
    # PyYAML refuses tabs that yaml-cpp, and so Nav2, accepts. OpenCV writes `%YAML:1.0`.
    text = read_text(path, most_bytes).replace("\t", " ").replace("\xa0", " ")
    text = re.sub(r"\A%YAML:", "#", text)
    try:
        documents = [
            node for node in yaml.compose_all(text, yaml.BaseLoader) if node and node.value != ""
        ]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        cause = " ".join(filter(None, [error.context, error.problem]))
        raise BadFileError(f"{place(path, line)}: not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise BadFileError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise BadFileError(f"{path}: the YAML is nested too deeply") from None
    if len(documents) != 1:
        raise BadFileError(f"{path} must hold one YAML document, not {len(documents)}")
    return YamlValue(path, "the file", documents[0])
