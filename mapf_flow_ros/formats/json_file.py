"""JSON in and out."""

import json
from typing import Any

from mapf_flow_ros.errors import BadFileError
from mapf_flow_ros.formats.text import FilePath, place, quoted, read_text

Document = dict[str, Any]


def read_json(path: FilePath, most_bytes: int) -> Any:
    """The file's value, with the keys of its objects in lower case."""

    def lower_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in pairs:
            if fields.setdefault(key.lower(), value) is not value and fields[key.lower()] != value:
                raise BadFileError(f"{path}: {quoted(key)} is given twice, with different values")
        return fields

    text = read_text(path, most_bytes)
    try:
        return json.loads(text, object_pairs_hook=lower_keys)
    except BadFileError:
        raise
    except json.JSONDecodeError as error:
        raise BadFileError(
            f"{place(path, error.lineno)}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise BadFileError(f"{path}: the JSON is nested too deeply") from None
    except ValueError:
        raise BadFileError(f"{path}: a number has too many digits") from None


def json_text(document: Document) -> str:
    """JSON with a line for each field and for each robot, so that plans can be read and diffed."""
    encode = json.JSONEncoder(allow_nan=False).encode

    def value_text(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n    " + ",\n    ".join(map(encode, value)) + "\n  ]"
        return encode(value)

    fields = (f"  {encode(key)}: {value_text(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(fields) + "\n}\n"
