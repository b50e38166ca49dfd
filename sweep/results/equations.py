"""What a run folder keeps of a user's equations, to notice a change and to work without them."""

import logging
from pathlib import Path

import numpy as np

from core.systems.base import System
from sweep.config.inputs import anchored
from sweep.config.loading import read_table, validate
from sweep.config.memory import MODULE, is_from_memory
from sweep.config.schema import Config
from sweep.config.systems import CustomSection
from sweep.data.opening import open_source
from sweep.data.physics.opening import physics_of
from sweep.data.recorded import Recorded
from sweep.data.source import Source
from sweep.data.user_systems import source_code
from sweep.data.user_systems.packing import load_system, session_object
from sweep.data.user_systems.sampled_steps import SampledSteps
from sweep.errors import InputError
from sweep.experiment.points import SystemNoise
from sweep.files.arrays import read_arrays
from sweep.files.writing import replacing

FOLDER = "inputs"
_SAMPLED_STEPS = "behaviour.npz"
_TRAINING = "training-sets.npz"

logger = logging.getLogger("sweep")


def check_unchanged(config: Config, folder: Path) -> None:
    """Refuse equations that step otherwise than the folder's did.

    The manifest's identity covers only their first few steps.
    """
    if not isinstance(config.system, CustomSection):
        return
    if (path := folder / FOLDER / _SAMPLED_STEPS).exists():
        before = SampledSteps.load(path)
    elif (stored := _stored_system(folder)) is not None:
        before = SampledSteps.of(stored)
    else:
        return
    if (state := before.first_difference(load_system(config.system)[0])) is not None:
        shown = np.array2string(state, precision=4, threshold=6)
        raise InputError(
            f"{folder} holds results of another ensemble or system: the equations have changed, "
            f"as at the state {shown}. Choose a new folder with --out, or change them back."
        )


def _stored_system(folder: Path) -> System | None:
    """Load the system from the copy of its module, which is all that the first release kept."""
    path = folder / "config.toml"
    try:
        section = anchored(validate(read_table(path), str(path)), folder).system
        return load_system(section)[0] if isinstance(section, CustomSection) else None
    except InputError:
        return None


def keep(config: Config, section: CustomSection, folder: Path) -> None:
    """Store sample steps of the system; and its source or training sets, if it has no file."""
    inputs = folder / FOLDER
    system = load_system(section)[0]
    if not (inputs / _SAMPLED_STEPS).exists():
        SampledSteps.of(system).save(inputs / _SAMPLED_STEPS)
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
    """Write the system out as a module, and check that this steps as the system does."""
    name = section.kind.partition(":")[2]
    own = session_object(section)
    write = (
        source_code.system_as_source if isinstance(own, System) else source_code.factory_as_source
    )
    with replacing(path) as file:
        file.write(write(own, name).encode())
    copy, digest = load_system(section.model_copy(update={"module_dir": str(path.parent)}))
    moved = SampledSteps.load(path.parent / _SAMPLED_STEPS).first_difference(copy)
    if digest != load_system(section)[1] or moved is not None:
        raise source_code.UnwritableError("its source no longer says what it does")


def lacks_equations(folder: Path) -> bool:
    return (folder / FOLDER / _TRAINING).exists()


def kept_training(config: Config, folder: Path) -> Source:
    """Open a source that can train any member again, and do nothing else."""
    path = folder / FOLDER / _TRAINING
    try:
        stored = read_arrays(path)
        sets = stored["sets"].astype(np.float64)
        columns = tuple(map(str, stored["columns"]))
        shape = tuple(stored["shape"].tolist())
        dt = float(stored["dt"])
    except (OSError, ValueError, KeyError) as error:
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
        physics=physics_of(config.system, dt),
    )
    return source.with_noise(SystemNoise(config.system.observation_noise or 0.0))
