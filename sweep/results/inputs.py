"""Taking the files that a config refers to along, into a run folder or a job."""

import filecmp
import shutil
from pathlib import Path

from sweep.config.inputs import Held, with_paths, with_system
from sweep.config.physics import is_held
from sweep.config.schema import Config
from sweep.config.systems import CustomSection, FilesSection
from sweep.data.physics.opening import physics_files
from sweep.data.splitting import Inputs, read_inputs
from sweep.data.user_systems.packing import module_files
from sweep.files.writing import replacing
from sweep.readers import snapshot
from sweep.results import equations, kept_physics
from sweep.results.equations import FOLDER


def bundled(config: Config, folder: Path, inputs: Inputs | None = None) -> Config:
    """Copy the inputs into `folder`, and return a config that works from a file there.

    Data from memory is stored as it was read. It is read here, unless it is given as `inputs`.
    """
    config = _with_physics_bundled(config, folder)
    section = config.system
    if isinstance(section, CustomSection):
        for file in module_files(section):
            _copy(section.folder / file, folder / FOLDER / file)
        equations.keep(config, section, folder)
        return with_system(config, module_dir=FOLDER)
    names: dict[str, str] = {}
    has_held = isinstance(section, FilesSection) and any(isinstance(p, Held) for p in section.paths)
    read = (inputs or read_inputs(section)) if has_held else {}

    def take(path: str) -> str:
        """Copy one input, and return its name in the folder."""
        if path not in names:
            name = f"{FOLDER}/{Path(path).name}"
            while name in names.values():
                name = f"{FOLDER}/{len(names)}-{Path(name).name}"
            names[path] = name
            if isinstance(path, Held):
                data = read[path]
                snapshot.write(folder / name, data.trajectories, data.layout, data.notes)
            else:
                _copy(Path(path), folder / name)
        return names[path]

    return with_paths(config, take)


def _with_physics_bundled(config: Config, folder: Path) -> Config:
    physics = config.system.physics_table
    if physics is None or "module_dir" not in physics:
        return config
    if is_held(physics):
        kept_physics.write_source(physics, folder)
    else:
        home, files = physics_files(physics)
        for file in files:
            _copy(home / file, folder / FOLDER / file)
    return with_system(config, physics=physics | {"module_dir": FOLDER})


def _copy(source: Path, target: Path) -> None:
    if not (target.exists() and filecmp.cmp(source, target, shallow=False)):
        with source.open("rb") as original, replacing(target) as copy:
            shutil.copyfileobj(original, copy)
