"""From a file, a preset's name or a dict to a checked `Config`."""

import difflib
import os
import tomllib
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sweep import presets
from sweep.config.checks import problems
from sweep.config.inputs import anchored
from sweep.config.memory import holding, place_data, take_objects
from sweep.config.schema import Config
from sweep.config.systems import SECTIONS
from sweep.errors import InputError
from sweep.files.decoding import read_text

MAX_CONFIG_BYTES = 1_000_000

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]


def load_config(
    source: ConfigSource, overrides: Mapping[str, Any] | None = None, *, data: Any = None
) -> Config:
    """`overrides` maps dotted keys to values, as `--set` does. `data` is as for `sweep.run`."""
    if isinstance(source, Mapping):
        origin, table, base = "config", _copied(source), Path()
    elif not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a config is a TOML file, a preset's name or a dict, not a {type(source).__name__}; "
            "give data as in sweep.run(config, data=series), or to sweep.auto(series)"
        )
    else:
        origin, path = os.fspath(source), locate(source)
        table = read_table(path)
        base = path.parent if os.path.isfile(source) else Path()
        table.setdefault("name", path.stem[:100])
    place_data(table, data)
    for key, value in (overrides or {}).items():
        _assign(table, key, _copied(value))
    held = take_objects(table)
    config = validate(table, origin)
    refuse(origin, problems(config))
    return anchored(holding(config, held), base)


def _copied(value: Any) -> Any:
    """Tables and lists are copied, since overrides change them. Data and systems are not."""
    if isinstance(value, Mapping) and not hasattr(value, "data_vars"):  # as xarray's datasets have
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list) else value


def locate(source: str | os.PathLike[str]) -> Path:
    """A file if there is one, and otherwise the preset of that name."""
    path, known = Path(source), presets.paths()
    if os.path.isfile(path):
        return path
    if os.fspath(source) in known:
        return known[os.fspath(source)]
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; name a TOML file, such as {path / 'config.toml'}")
    raise InputError(
        f"{source} is neither a file nor a preset.{_suggestion(str(source), known)} "
        f"The presets are {', '.join(known)}."
    )


def read_table(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, max_bytes=MAX_CONFIG_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def validate(table: Mapping[str, Any], origin: str) -> Config:
    try:
        return Config.model_validate(table)
    except ValidationError as error:
        raise InputError(_listed(origin, [_describe(e) for e in error.errors()])) from None


def refuse(origin: str, found: Iterable[str]) -> None:
    if lines := list(found):
        raise InputError(_listed(origin, lines))


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or else a bare word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {text}: write KEY=VALUE, as in --set ensemble.reservoirs=4")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        if value[0] in "[{\"'":
            raise InputError(f"--set {key}: {value} is not a TOML value") from None
        return key, value  # the shell has eaten the quotes


def _assign(table: dict[str, Any], dotted: str, value: Any) -> None:
    """A family is addressed by name or by position: `family.lmnt.tikhonov`, `family.0.noise`."""
    *parents, last = dotted.split(".")
    node: Any = table
    if parents[:1] == ["family"]:
        families = table.setdefault("family", [{}])
        if not isinstance(families, list) or not all(isinstance(f, dict) for f in families):
            raise InputError("family: write each family as a [[family]] table")
        by_name = {str(i): family for i, family in enumerate(families)}
        by_name |= {str(family.get("name", "default")): family for family in families}
        if len(parents) < 2 or parents[1] not in by_name:
            raise InputError(
                f"--set {dotted}: write family.NAME.KEY, where NAME is one of {', '.join(by_name)}"
            )
        node, parents = by_name[parents[1]], parents[2:]
    for parent in parents:
        node = node.setdefault(parent, {})
        if not isinstance(node, dict):
            raise InputError(f"--set {dotted}: `{parent}` is a value, not a table; set it whole")
    node[last] = value


def _listed(origin: str, lines: list[str]) -> str:
    if len(lines) == 1:
        return f"{origin}: {lines[0]}"
    return f"{origin} has {len(lines)} problems:" + "".join(f"\n  {line}" for line in lines[:20])


def _describe(error: ErrorDetails) -> str:
    parts = list(error["loc"])
    if parts[:1] == ["system"]:
        del parts[1:2], parts[2:]  # the kind, and which of a key's types was tried
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in parts).lstrip(".")
    if error["type"].startswith("union_tag"):
        if not isinstance(error["input"], dict):
            return "system: must be a table, with the system's name as its `kind`"
        kind = error["input"]["kind"]
        hint = _suggestion(str(kind), SECTIONS)
        return f"system.kind: {kind!r:.60} is unknown.{hint} The kinds are {', '.join(SECTIONS)}."
    if error["type"] == "extra_forbidden":
        known = _keys_at(error["loc"][:-1])
        hint = _suggestion(str(error["loc"][-1]), known)
        return f"{key}: unknown key.{hint} The keys here are {', '.join(known)}."
    if error["type"] == "value_error":
        return f"{key}: {error['ctx']['error']}"
    if error["type"] == "model_type":
        return f"{key}: must be a table, not {error['input']!r:.60}"
    if key == "family":
        return "family: write each family as a [[family]] table, and have at least one"
    if error["type"] == "string_pattern_mismatch":
        return f"{key}: must be one line, without control characters"
    return f"{key}: {error['msg'].replace('Input should', 'must')}, not {error['input']!r:.60}"


def _keys_at(location: tuple[int | str, ...]) -> list[str]:
    if location[:1] == ("system",):
        return list(SECTIONS[str(location[1])].model_fields)
    model: type[BaseModel] = Config
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            annotation = model.model_fields[part].annotation
            options = (annotation, *typing.get_args(annotation))
            model = next(o for o in options if isinstance(o, type) and issubclass(o, BaseModel))
    return list(model.model_fields)


def _suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean `{close[0]}`?" if close else ""
