"""The two kinds of physics: a built-in system, which a file can name, and a user's own code."""

import contextlib
import inspect
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np

from core.arrays import Floats
from core.systems.base import System
from sweep.config.systems import SimulatedSection
from sweep.data.built_in import BUILT_IN
from sweep.data.user_systems.packing import packed, uninstalled_modules
from sweep.errors import InputError


class KnownPhysics(ABC):
    """It is a `core.models.physics.PhysicsStep`."""

    name: str  # for messages
    table: dict[str, Any] | None = None  # that makes it again, unless it is a user's code

    @property
    @abstractmethod
    def dt(self) -> float | None:
        """The time that a step takes, if it says so."""

    @abstractmethod
    def unguarded(self, rows: Floats, forcing: Floats) -> Any:
        """Step the rows, and let any error through."""

    def __call__(self, rows: Floats, forcing: Floats) -> Floats:
        """A row at which the arithmetic fails, as it may far from the data, gives NaN."""
        with contextlib.suppress(ArithmeticError, ValueError):
            return np.asarray(self.unguarded(rows, forcing), np.float64)
        following = np.full(rows.shape, np.nan)
        for row in range(len(rows)):
            with contextlib.suppress(ArithmeticError, ValueError):
                following[row] = self.unguarded(rows[row : row + 1], forcing[row : row + 1])[0]
        return following


class BuiltInPhysics(KnownPhysics):
    def __init__(self, section: SimulatedSection) -> None:
        self._section = section
        self.name = section.kind
        self.table = {"kind": section.kind, **section.options}
        self._system = BUILT_IN[section.kind](**section.options)
        self._variables = len(self._system.initial_state(np.random.default_rng(0)))

    @property
    def dt(self) -> float:
        return self._system.dt

    def unguarded(self, rows: Floats, forcing: Floats) -> Floats:
        if rows.shape[1] != self._variables:
            raise InputError(
                f"physics: {self.name} has {self._variables} variables, and the data "
                f"{rows.shape[1]} channels; set its size, or choose the channels with `columns`"
            )
        return self._system.step(np.ascontiguousarray(rows))

    def __reduce__(self) -> tuple[type, tuple[SimulatedSection]]:
        return BuiltInPhysics, (self._section,)


class UsersPhysics(KnownPhysics):
    """A function that takes two arguments gets the forcing too. It travels with its code."""

    def __init__(self, own: Callable[..., Any] | System | bytes, name: str) -> None:
        """`own` is the function or the system, or else that with its code, packed."""
        self._given = own
        self.name = name

    @cached_property
    def own(self) -> Any:
        return cloudpickle.loads(self._given) if isinstance(self._given, bytes) else self._given

    @property
    def dt(self) -> float | None:
        return self.own.dt if isinstance(self.own, System) else None

    @cached_property
    def _function(self) -> Callable[..., Any]:
        return self.own if callable(self.own) else self.own.step

    @cached_property
    def _takes_forcing(self) -> bool:
        try:
            inspect.signature(self._function).bind(None)
        except TypeError:
            return True
        except ValueError:  # compiled code may have no signature
            pass
        return False

    def unguarded(self, rows: Floats, forcing: Floats) -> Any:
        """The function gets copies, which it may change."""
        if self._takes_forcing:
            return self._function(rows.copy(), forcing.copy())
        return self._function(rows.copy())

    def __reduce__(self) -> tuple[type, tuple[bytes, str]]:
        code = self._given
        if not isinstance(code, bytes):
            try:
                code = packed(code, uninstalled_modules(code))
            except Exception as error:  # whatever the user's objects raise
                raise InputError(
                    f"physics: {self.name} cannot be sent to another process ({error}); "
                    "give a plain function, or use workers=1"
                ) from None
        return UsersPhysics, (code, self.name)


def name_of(own: Any) -> str:
    """Name a user's function or system, for a message that asks for it."""
    if isinstance(own, System):
        return "a system from define_system"
    name = getattr(own, "__name__", type(own).__name__)
    module = getattr(own, "__module__", None)
    is_in_file = module in sys.modules and module != "__main__"
    return f"the function {name}" + (f" of {module}" if is_in_file else "")
