"""A user's own system, packed so that workers need none of its files."""

import contextlib
import hashlib
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from core.arrays import Floats
from core.systems.base import System
from sweep.config.inputs import Held
from sweep.config.memory import KIND, MODULE, has_source_copy
from sweep.config.systems import CustomSection
from sweep.data.user_systems.source_code import is_installed
from sweep.errors import InputError

_OURS = ("core", "sweep")


class PackedSystem(System):
    """A system that carries its code with it. It only ever travels from a driver to its workers."""

    def __init__(self, code: bytes, dt: float, transient_time: float) -> None:
        self._code = code
        self.dt = dt
        self.transient_time = transient_time

    def __reduce__(self) -> tuple[type, tuple[bytes, float, float]]:
        return PackedSystem, (self._code, self.dt, self.transient_time)

    @cached_property
    def _system(self) -> System:
        return cloudpickle.loads(self._code)

    def initial_state(self, rng: np.random.Generator) -> Floats:
        return self._system.initial_state(rng)

    def step(self, states: Floats) -> Floats:
        return self._system.step(states)


def load_system(section: CustomSection) -> tuple[System, str]:
    """Load and pack the system, and digest its first steps. `SampledSteps` covers the rest."""
    with imported(section) as module:
        system = _build(module, section)
        modules = {*modules_under(section.folder).values(), *uninstalled_modules(system)}
        loaded = PackedSystem(packed(system, modules), system.dt, system.transient_time)
        rng = np.random.default_rng(0)
        orbits = loaded.orbits(np.array([loaded.initial_state(rng) for _ in range(8)]), 4)
    first_steps = " ".join(f"{v:.7e}" for v in (system.dt, system.transient_time, *orbits.flat))
    return loaded, hashlib.sha256(first_steps.encode()).hexdigest()[:16]


def packed(own: Any, modules: set[ModuleType]) -> bytes:
    """Pack a user's object for workers, with the code that it uses of these modules."""
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(own)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def uninstalled_modules(own: Any) -> set[ModuleType]:
    """Find the modules of a function, or of a system's functions, that workers may lack."""
    given: dict[str, Any] = getattr(own, "arguments", dict)() if isinstance(own, System) else {}
    found = (
        sys.modules.get(getattr(value, "__module__", ""))
        for value in (own, getattr(own, "func", None), *given.values())  # a partial has a `func`
        if callable(value)
    )
    return {m for m in found if m and m.__name__ != "__main__" and not is_installed(m)}


def module_files(
    section: CustomSection, build: Callable[[ModuleType, CustomSection], Any] | None = None
) -> list[Path]:
    """List the user's source files behind the system, or what `build` makes, within its folder."""
    before = set(sys.modules)
    if isinstance(section.module_dir, Held):
        return []
    with imported(section) as module:
        (build or _build)(module, section)
        return [
            Path(str(found.__file__)).relative_to(section.folder)
            for name, found in modules_under(section.folder).items()
            if name not in before or f"{module.__name__}.".startswith(f"{name}.")
        ]


def session_object(section: CustomSection) -> Any:
    """Return the system, or its factory, that exists only in this process."""
    if isinstance(section.module_dir, Held):
        return section.module_dir.content
    return getattr(sys.modules["__main__"], section.kind.partition(":")[2])


@contextlib.contextmanager
def imported(section: CustomSection) -> Iterator[ModuleType]:
    """Import the module of the system's factory, and word any error of the user's code.

    Afterwards the user's modules are forgotten, so that an edit or another folder is seen.
    """
    name = section.kind.partition(":")[0]
    before = set(sys.modules)
    if isinstance(section.module_dir, Held):
        holder = ModuleType(name)
        vars(holder)["system"] = lambda: session_object(section)
        yield holder
        return
    if has_source_copy(section):
        name = MODULE
    elif section.kind == KIND and not (section.folder / f"{MODULE}.py").is_file():
        raise InputError(
            "this run's system came from memory, and could not be written out as source; "
            "pass it to sweep.run again, with this folder as `out`"
        )
    if name.partition(".")[0] in _OURS:
        raise InputError(f"system.kind: `{name}` is a name of reservoir-sweep's; rename your file")
    sys.path.insert(0, str(section.folder))
    bytecode_setting = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield importlib.import_module(name)
    except InputError:
        raise
    except Exception as error:  # in the user's code
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"system.kind: no module `{name}` is installed or lies in {section.folder}"
            ) from None
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).stem == name.rpartition(".")[2]]
        place = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        raise InputError(
            f"system.kind: {section.kind} failed{place}: {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path.remove(str(section.folder))
        sys.dont_write_bytecode = bytecode_setting
        for added in modules_under(section.folder).keys() - before:
            del sys.modules[added]


def _build(module: ModuleType, section: CustomSection) -> System:
    """Call the factory with the section's other keys."""
    name = section.kind.partition(":")[2]
    factory = getattr(module, name, None)
    if not callable(factory):
        raise InputError(f"system.kind: {module.__name__} has no function `{name}`")
    signature = inspect.signature(factory)
    try:
        signature.bind(**section.options)
    except TypeError as error:
        raise InputError(f"system: its other keys go to {name}{signature}: {error}") from None
    system = factory(**section.options)
    if not isinstance(system, System):
        raise InputError(
            f"system.kind: {section.kind} returned a {type(system).__name__}; "
            "return sweep.define_system(...)"
        )
    return system


def modules_under(folder: Path) -> dict[str, ModuleType]:
    """Find the user's modules that were imported from `folder`, by name."""
    found = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name.partition(".")[0] in (*_OURS, "__main__"):
            continue
        place = folder.joinpath(*name.split("."))
        if Path(file) in (place.with_suffix(".py"), place / "__init__.py"):
            found[name] = module
    return found
