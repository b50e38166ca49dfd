"""The files that a config refers to: finding them, and taking them along."""

import filecmp
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from sweep.config.schema import Config
from sweep.config.systems import CustomSection, FilesSection
from sweep.files.writing import replacing

FOLDER = "inputs"


def anchored(config: Config, base: Path) -> Config:
    """With absolute paths. A relative one is looked for in `base`, then in the current folder."""

    def find(path: str, sign: str = "") -> str:
        places = [folder / os.path.expanduser(path) for folder in (base.absolute(), Path.cwd())]
        found = (p for p in places if any(os.path.exists(p / (sign + end)) for end in ("", ".py")))
        return os.path.normpath(next(found, places[0]))

    section = config.system
    if isinstance(section, CustomSection):
        package = section.kind.partition(":")[0].partition(".")[0]
        return _with(config, module_dir=find(section.module_dir, package))
    return _with_paths(config, find)


def bundled(config: Config, folder: Path) -> Config:
    """Copy the inputs into `folder`, and return a config that works from a file there."""
    section = config.system
    if isinstance(section, CustomSection):
        from sweep.data.custom import module_files

        for file in module_files(section):
            _copy(section.folder / file, folder / FOLDER / file)
        return _with(config, module_dir=FOLDER)
    names: dict[str, str] = {}

    def take(path: str) -> str:
        if path not in names:
            name = f"{FOLDER}/{Path(path).name}"
            while name in names.values():
                name = f"{FOLDER}/{len(names)}-{Path(name).name}"
            names[path] = name
            _copy(Path(path), folder / name)
        return names[path]

    return _with_paths(config, take)


def _copy(source: Path, target: Path) -> None:
    if not (target.exists() and filecmp.cmp(source, target, shallow=False)):
        with source.open("rb") as original, replacing(target) as copy:
            shutil.copyfileobj(original, copy)


def _with_paths(config: Config, change: Callable[[str], str]) -> Config:
    section = config.system
    if not isinstance(section, FilesSection):
        return config
    if section.path:
        return _with(config, path=change(section.path))
    train, test = (list(map(change, paths or ())) for paths in (section.train, section.test))
    return _with(config, train=train, test=test)


def _with(config: Config, **keys: object) -> Config:
    return config.model_copy(update={"system": config.system.model_copy(update=keys)})
