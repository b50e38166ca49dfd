"""Making the physics that a table describes."""

import inspect
from pathlib import Path
from types import ModuleType
from typing import Any

from core.systems.base import System
from sweep.config.inputs import content
from sweep.config.loading import validate
from sweep.config.physics import KIND, MODULE, Table, is_held, is_physics_object, physics_table
from sweep.config.systems import CustomSection, SimulatedSection, SystemSection
from sweep.data.physics.steps import BuiltInPhysics, KnownPhysics, UsersPhysics, name_of
from sweep.data.user_systems import packing
from sweep.errors import InputError

_OF_SWEEPS = ("observed", "train_at", "physics", "observation_noise")  # keys that it cannot use


def physics_of(system: SystemSection, dt: float | None) -> KnownPhysics | None:
    """Open a config's physics. A built-in system's own keys are its defaults."""
    table = system.physics_table
    if table is None:
        return None
    is_built_in = isinstance(system, SimulatedSection) and not isinstance(system, CustomSection)
    if is_built_in and table.get("kind", system.kind) == system.kind:
        assert isinstance(system, SimulatedSection)
        table = {"kind": system.kind, **system.options, **table}
    return open_physics(table, dt)


def given_physics(given: Any, dt: float | None = None) -> KnownPhysics | None:
    """Open whatever the keyword `physics` was given."""
    if given is None or isinstance(given, KnownPhysics):
        return given
    return open_physics(physics_table(given), dt)


def open_physics(table: Table, dt: float | None = None) -> KnownPhysics:
    """A built-in system steps by the data's `dt`, if that is known and the table has none."""
    if is_held(table):
        own = content(table["module_dir"])
        return own if isinstance(own, KnownPhysics) else UsersPhysics(own, name_of(own))
    try:
        section = _section(table)
        if isinstance(section, CustomSection):
            return _from_module(section)
        return BuiltInPhysics(section if "dt" in table or not dt else _section(table | {"dt": dt}))
    except InputError as error:
        raise InputError(str(error).replace("system.", "physics.")) from None


def physics_files(table: Table) -> tuple[Path, list[Path]]:
    """Give the folder of the user's source files behind the physics, and those files in it."""
    section = _section(table)
    if not isinstance(section, CustomSection):
        return Path(), []
    return section.folder, packing.module_files(section, _built)


def _section(table: Table) -> SimulatedSection:
    if "kind" not in table:
        raise InputError('physics: its table needs a `kind`, as in { kind = "lorenz63" }')
    section = validate({"system": table}, "physics").system
    if not isinstance(section, SimulatedSection):
        raise InputError("physics: it must be equations, and not files")
    if not isinstance(section, CustomSection) and (keys := [k for k in _OF_SWEEPS if k in table]):
        raise InputError(f"physics: `{keys[0]}` is a key of [system] alone; remove it")
    return section


def _from_module(section: CustomSection) -> UsersPhysics:
    if section.kind == KIND and not (section.folder / f"{MODULE}.py").is_file():
        raise InputError(
            "this run's physics came from memory, and could not be written out as source; "
            "give it again as `physics`"
        )
    with packing.imported(section) as module:
        own = _built(module, section)
        modules = {*packing.modules_under(section.folder).values()}
        code = packing.packed(own, modules | packing.uninstalled_modules(own))
    return UsersPhysics(code, name_of(own) if section.kind == KIND else section.kind)


def _built(module: ModuleType, section: CustomSection) -> Any:
    """Give what `kind` names if it is a step, or else call it with the table's other keys."""
    name = section.kind.partition(":")[2]
    named = getattr(module, name, None)
    if not is_physics_object(named):
        raise InputError(f"system.kind: {module.__name__} has no function `{name}`")
    if isinstance(named, System):
        return named
    assert callable(named)
    signature = inspect.signature(named)
    try:
        signature.bind(**section.options)
    except TypeError as error:
        if section.options:
            raise InputError(f"physics: its other keys go to {name}{signature}: {error}") from None
        return named
    if not is_physics_object(made := named(**section.options)):
        raise InputError(
            f"system.kind: {section.kind} returned a {type(made).__name__}; "
            "return a function of the states, or sweep.define_system(...)"
        )
    return made
