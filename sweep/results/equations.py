"""What a run folder keeps of a user's equations, to notice a change and to work without them."""

import dataclasses
import logging
import zipfile
from pathlib import Path

import numpy as np

from core.systems.base import System
from sweep.config.inputs import anchored
from sweep.config.loading import read_table, validate
from sweep.config.memory import MODULE, is_from_memory
from sweep.config.schema import Config
from sweep.config.systems import CustomSection
from sweep.data.opening import open_source
from sweep.data.recorded import Recorded
from sweep.data.user_systems import source_code
from sweep.data.user_systems.packing import load_system, session_object
from sweep.data.user_systems.probing import Behaviour
from sweep.errors import InputError
from sweep.files.writing import replacing

FOLDER = "inputs"
_BEHAVIOUR, _TRAINING = "behaviour.npz", "training-sets.npz"

logger = logging.getLogger("sweep")


def check_unchanged(config: Config, folder: Path) -> None:
    """The identity knows only how the equations start. This is how they go on."""
    if not isinstance(config.system, CustomSection):
        return
    if (path := folder / FOLDER / _BEHAVIOUR).exists():
        before = Behaviour.load(path)
    elif (stored := _stored_system(folder)) is not None:
        before = Behaviour.of(stored)
    else:
        return
    if (state := before.departure(load_system(config.system)[0])) is not None:
        shown = np.array2string(state, precision=4, threshold=6)
        raise InputError(
            f"{folder} holds results of another ensemble or system: the equations have changed, "
            f"as at the state {shown}. Choose a new folder with --out, or change them back."
        )


def _stored_system(folder: Path) -> System | None:
    """From the copy of its module, which is all that an earlier version kept."""
    path = folder / "config.toml"
    try:
        section = anchored(validate(read_table(path), str(path)), folder).system
        return load_system(section)[0] if isinstance(section, CustomSection) else None
    except InputError:
        return None


def keep(config: Config, section: CustomSection, folder: Path) -> None:
    """How the system behaves; and its source or its training sets, if it has no file."""
    inputs, system = folder / FOLDER, load_system(section)[0]
    if not (inputs / _BEHAVIOUR).exists():
        Behaviour.of(system).save(inputs / _BEHAVIOUR)
    module = inputs / f"{MODULE}.py"
    if not is_from_memory(config) or module.exists() or (inputs / _TRAINING).exists():
        return
    try:
        _write_source(section, module)
    except (source_code.UnwritableError, InputError) as error:
        module.unlink(missing_ok=True)
        logger.warning(
            "The system cannot be written out as source (%s), so the run folder keeps its "
            "training sets. It exports anywhere, but resumes only when given the system again.",
            error,
        )
        source = open_source(config)[1]
        sets = [source.training_series(i, False) for i in range(config.ensemble.training_sets)]
        with replacing(inputs / _TRAINING) as file:
            np.savez(file, sets=sets, columns=source.columns, shape=source.shape, dt=source.dt)


def _write_source(section: CustomSection, path: Path) -> None:
    name, own = section.kind.partition(":")[2], session_object(section)
    write = source_code.of_system if isinstance(own, System) else source_code.of_factory
    with replacing(path) as file:
        file.write(write(own, name).encode())
    copy, digest = load_system(section.model_copy(update={"module_dir": str(path.parent)}))
    moved = Behaviour.load(path.parent / _BEHAVIOUR).departure(copy)
    if digest != load_system(section)[1] or moved is not None:
        raise source_code.UnwritableError("its source no longer says what it does")


def lacks_equations(folder: Path) -> bool:
    return (folder / FOLDER / _TRAINING).exists()


def kept_training(config: Config, folder: Path) -> Recorded:
    """A source that can train any member again, and do nothing else."""
    path = folder / FOLDER / _TRAINING
    try:
        with np.load(path, allow_pickle=False) as stored:
            sets, columns = stored["sets"].astype(np.float64), tuple(map(str, stored["columns"]))
            shape, dt = tuple(stored["shape"].tolist()), float(stored["dt"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged ({error}); delete it, and resume the run") from None
    source = Recorded(
        train=list(sets),
        test=[],
        columns=columns,
        shape=shape,
        dt=dt,
        lyapunov_time=None,
        seed=config.seed,
        ensemble=config.ensemble,
    )
    level = config.system.observation_noise
    return dataclasses.replace(source, noise=level * sets[0].std(axis=0)) if level else source
