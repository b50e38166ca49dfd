"""What a report says of what the models knew besides the data."""

from sweep.config.physics import KIND
from sweep.config.schema import Config
from sweep.config.systems import FilesSection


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
