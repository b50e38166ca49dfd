"""A config as short TOML for a person to edit: a key a line, and a swept value inline."""

import json
from collections.abc import Mapping
from typing import Any


def as_toml(table: Mapping[str, Any]) -> str:
    blocks = [_lines({k: v for k, v in table.items() if not isinstance(v, dict | list)})]
    blocks += [f"[{key}]\n{_lines(v)}" for key, v in table.items() if isinstance(v, dict)]
    for family in table["family"]:
        own = _lines({key: value for key, value in family.items() if key != "reservoir"})
        dotted = {f"reservoir.{key}": value for key, value in family.get("reservoir", {}).items()}
        blocks.append(f"[[family]]\n{own}\n{_lines(dotted)}")
    return "\n\n".join(blocks)


def _lines(table: Mapping[str, Any]) -> str:
    return "\n".join(f"{key} = {_value(value)}" for key, value in table.items())


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + _lines(value).replace("\n", ", ") + " }"
    return json.dumps(value, ensure_ascii=False)  # whose escapes are TOML's too
