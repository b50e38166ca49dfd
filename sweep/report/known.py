"""The lines that head a report: what was run, and what the models knew besides the data."""

from sweep.config.physics import KIND
from sweep.config.schema import Config
from sweep.config.systems import FilesSection
from sweep.display.text import counted
from sweep.experiment.durations import duration
from sweep.objectives.ranks import Row
from sweep.results.folder import Store


def status_sentences(store: Store, rows: list[Row]) -> str:
    manifest = store.manifest
    ensemble = store.config.ensemble
    return (
        f"{manifest.status.capitalize()}, after {duration(manifest.effort.wall_seconds)}. "
        f"Strategy: {store.config.search.strategy}, with {counted(len(rows), 'point')}. "
        f"A point is scored on {counted(ensemble.reservoirs, 'reservoir')} and "
        f"{counted(ensemble.training_sets, 'training set')}."
    )


def known_sentences(config: Config) -> str:
    """Name the forcing and the physics, if there are any."""
    system = config.system
    sentences = []
    if keys := (system.forcing if isinstance(system, FilesSection) else system.forcing_keys):
        names = (key if isinstance(key, str) else f"column {key}" for key in keys)
        sentences.append(f"Forcing: {', '.join(names)}, known in advance and not scored.")
    for key, numbers in (getattr(system, "train_at", None) or {}).items():
        trained = ", ".join(f"{value:g}" for value in numbers)
        sentences.append(
            f"Forcing: {key}, trained at {trained} and tested at {getattr(system, key):g}."
        )
    if (physics := system.physics_table) is not None:
        kind = physics.get("kind", system.kind)
        values = [f"{key} = {v}" for key, v in physics.items() if key not in ("kind", "module_dir")]
        name = "the user's function" if kind == KIND else kind
        sentences.append(f"Physics: {', '.join([name, *values])}.")
    return " ".join(sentences)
