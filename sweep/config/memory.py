"""Data and systems that a config holds as objects. Each gets a name, as if it were a file."""

import os
from typing import Any

from core.systems.base import System
from sweep.config.inputs import Held, with_paths, with_system
from sweep.config.physics import is_physics_object, physics_table
from sweep.config.schema import Config
from sweep.config.systems import CustomSection, FilesSection
from sweep.errors import InputError

MODULE = "session_system"  # what a run folder calls the code of a system from memory
KIND = f"{MODULE}:system"


def place_data(table: dict[str, Any], data: Any) -> None:
    """Make `system` a table, with `data` in place of whatever it named."""
    system = table.get("system", {})
    if not isinstance(system, dict | str | int | float):
        if data is not None:
            raise InputError("give the data either as `data` or as the config's `system`, not both")
        table["system"] = {"data": system}
    elif data is not None and isinstance(system, dict):
        # A preset's own system goes with all its keys; options for this kind of data stay.
        is_own = "kind" not in system or (
            system["kind"] == "files" and not isinstance(data, System)
        )
        dropped = ("path", "train", "test")
        kept = {k: v for k, v in system.items() if k not in dropped and is_own}
        table["system"] = kept | {"data": data}


def take_objects(table: dict[str, Any]) -> dict[str, Held]:
    """Leave only names under `system`, and return what they stand for."""
    place_data(table, None)
    system = table.get("system")
    held: dict[str, Held] = {}
    if not isinstance(system, dict):
        return held
    if is_physics_object(system.get("physics")):
        system["physics"] = physics_table(system["physics"])
    if isinstance(system.get("kind"), System):
        system["data"] = system.pop("kind")
    if system.get("kind", "files") != "files":
        if isinstance(system.get("module_dir"), Held):
            held[KIND] = system["module_dir"]
        return held  # where `data` is an argument of the user's factory
    if isinstance(system.get("data"), System):
        system["kind"] = KIND
        return {KIND: Held(".", system.pop("data"))}
    if "data" in system:
        if "path" in system:
            raise InputError("system: give either `data` or `path`, not both")
        system["path"] = system.pop("data")
        system["kind"] = "files"

    def named(item: Any, name: str) -> Any:
        if isinstance(item, str | os.PathLike) and not isinstance(item, Held):
            return os.fspath(item)
        if item is None or isinstance(item, int | float | dict):
            return item  # a mistake, which the schema will name
        held[f"{name}.npz"] = Held(f"{name}.npz", item.content if isinstance(item, Held) else item)
        system["kind"] = "files"
        return f"{name}.npz"

    for key in system.keys() & {"path", "train", "test"}:
        value = system[key]
        is_list = isinstance(value, list | tuple)
        is_paths = is_list and all(
            isinstance(item, str | os.PathLike | int | float) for item in value
        )
        if key == "path" and not (is_paths and not any(isinstance(v, int | float) for v in value)):
            system[key] = named(value, "data")
        elif is_list:
            system[key] = [named(item, f"{key}-{i}") for i, item in enumerate(value)]
        elif not isinstance(value, str | None):
            system[key] = [named(value, key)]
    return held


def holding(config: Config, held: dict[str, Held]) -> Config:
    """Make each name from `take_objects` stand for its object again."""
    if KIND in held:
        return with_system(config, module_dir=held[KIND])
    return with_paths(config, lambda path: held.get(path, path))


def has_source_copy(section: CustomSection) -> bool:
    """Say whether a run folder's copy stands in for a factory from a notebook or script."""
    return section.kind.startswith("__main__:") and (section.folder / f"{MODULE}.py").is_file()


def is_from_memory(config: Config) -> bool:
    section = config.system
    if isinstance(section, CustomSection):
        is_main = section.kind.startswith("__main__:") and not has_source_copy(section)
        return is_main or isinstance(section.module_dir, Held)
    return isinstance(section, FilesSection) and any(isinstance(p, Held) for p in section.paths)
