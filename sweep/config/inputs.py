"""The files that a config refers to: finding them, and pointing it elsewhere."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from sweep.config.schema import Config
from sweep.config.systems import CustomSection, FilesSection


class Held(str):
    """A path that stands for something in memory, until a run folder has a file of that name."""

    content: Any

    def __new__(cls, name: str, content: Any) -> Self:
        held = super().__new__(cls, name)
        held.content = content
        return held

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)  # a worker gets the source, and needs only the name

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def content(path: str) -> Any:
    """What there is to read: the thing in memory, or else the path itself."""
    return path.content if isinstance(path, Held) else path


def anchored(config: Config, base: Path) -> Config:
    """With absolute paths. A relative one is looked for in `base`, then in the current folder."""

    def find(path: str, sign: str = "") -> str:
        if isinstance(path, Held):
            return path
        places = [folder / os.path.expanduser(path) for folder in (base.absolute(), Path.cwd())]
        found = (p for p in places if any(os.path.exists(p / (sign + end)) for end in ("", ".py")))
        return os.path.normpath(next(found, places[0]))

    def module_dir(kind: str, given: str) -> str:
        return find(given, kind.partition(":")[0].partition(".")[0])

    section = config.system
    physics = section.physics_table or {}
    kind, given = physics.get("kind"), physics.get("module_dir", ".")
    if isinstance(kind, str) and ":" in kind and isinstance(given, str):
        config = with_system(config, physics=physics | {"module_dir": module_dir(kind, given)})
    if isinstance(section, CustomSection):
        return with_system(config, module_dir=module_dir(section.kind, section.module_dir))
    return with_paths(config, find)


def with_paths(config: Config, change: Callable[[str], str]) -> Config:
    section = config.system
    if not isinstance(section, FilesSection):
        return config
    if isinstance(section.path, str):
        return with_system(config, path=change(section.path))
    if section.path:
        return with_system(config, path=list(map(change, section.path)))
    train, test = (list(map(change, paths or ())) for paths in (section.train, section.test))
    return with_system(config, train=train, test=test)


def with_system(config: Config, **keys: object) -> Config:
    return config.model_copy(update={"system": config.system.model_copy(update=keys)})
