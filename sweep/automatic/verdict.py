"""How a committee did on the held-out rows, beside simple forecasts: `analysis/verdict.npz`."""

from dataclasses import dataclass, field

import numpy as np

from core.arrays import Floats, Ints
from core.models.simple.registry import BASELINES, INFORMED
from core.scoring.comparison import surest_factor
from sweep.results.analyses import Record
from sweep.results.folder import Store

VERDICT = "verdict"
MAPS = "maps"
MODEL = "this model"

_KINDS = {kind.title: kind.kind for kind in BASELINES} | {v: k for k, v in INFORMED.items()}
_SKILL = 0.9  # of the mean's error: above that, a model has shown nothing
_ALIKE = 1.1  # errors within this factor of each other
_SURE = 0.95  # the confidence of a claim
_SAME = 1e-6  # a relative difference of errors, within which two forecasts are one
_FEW_ROWS = 100
_SOME_SKILL = 1.5  # a lead over the mean that "no skill" must rule out, as a factor


@dataclass(frozen=True, eq=False)
class Verdict(Record):
    """A committee's errors on the held-out rows, in each channel's standard deviations."""

    names: np.ndarray  # the model's, and then the baselines'
    errors: Floats  # root mean square, for each of those
    by_lead: Floats  # (names, steps)
    rows: int  # that were held out
    forecasts: int
    members: int  # of the committee
    # A few forecasts, in the data's units: (forecasts, steps, channels).
    channels: np.ndarray  # their names
    starts: Ints  # their numbers, among the forecasts
    truth: Floats
    prediction: Floats
    low: Floats
    high: Floats
    noise: str = ""  # a sentence on the noise that was found, if any was looked for
    climate: str = ""  # a sentence on whether long runs keep the data's climate
    modes: str = ""  # a sentence on what a field's modes lose, if any committee member has them
    total_rows: int = 0  # of the data. An earlier version did not store it.
    # The errors again, (names, independent horizons). An earlier version stored none.
    by_horizon: Floats = field(default_factory=lambda: np.empty((0, 0)))
    # These are of the channels and forecasts above. An earlier version stored none of them.
    scales: Floats = field(default_factory=lambda: np.empty(0))  # their standard deviations
    by_channel: Floats = field(default_factory=lambda: np.empty((0, 0)))  # (names, channels)
    times: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # (forecasts, steps)
    time_name: str = ""

    @property
    def table(self) -> dict[str, float]:
        """The error of the model and of each simple forecast, by name."""
        return dict(zip(map(str, self.names), map(float, self.errors), strict=True))

    @property
    def horizons(self) -> int:
        """How many forecasts fit into the held-out rows without overlapping."""
        fitting = min(self.rows // self.by_lead.shape[1], self.forecasts)
        return self.by_horizon.shape[1] or max(fitting, 1)

    @property
    def basis(self) -> str:
        """The sentences that say what the errors were measured on."""
        return (
            f"Root mean square errors in standard deviations, of {self.forecasts} overlapping "
            f"forecasts of up to {self.by_lead.shape[1]} steps\nin the last {self.rows:,} rows, "
            f"which hold {self._counted_horizons}.\n"
            "Those rows chose no setting, and the committee was judged before any training on them."
        )

    @property
    def conclusion(self) -> str:
        """The sentence that says whether the model is worth using, and how sure that is."""
        errors = self.table
        own = errors.pop(MODEL)
        name = min(errors, key=errors.__getitem__)
        best = errors[name]
        skilful = _SKILL * errors["the mean"]
        argument = self._how_to_get(name)
        if not (own < skilful or best < skilful):
            is_behind = own > best * (1 + _SAME)
            return self._no_skill + f" The least error was of {name}.{argument}" * is_behind
        figures = f"{own:.3g} against {best:.3g}"
        luck = f"over {self._counted_horizons} that may be luck"
        if abs(own - best) <= _SAME * best + _SAME**2:
            return f"This model did just as {name}, which was the best simple forecast."
        if not own <= best:
            if self._shows(name, MODEL):
                return f"This model lost to a simple forecast, {figures}: use {name}.{argument}"
            return f"This model was behind {name}, {figures}, but {luck}.{argument}"
        if best < _ALIKE * own:
            finding = f"This model was hardly better than {name}, {figures}"
            return f"{finding}; that is simpler to use.{argument}"
        if all(self._shows(MODEL, other) for other in errors):
            return f"This model beat every simple forecast: {figures} for {name}."
        return (
            f"This model had the least error, {figures} for {name}, but {luck}. "
            "More rows or a shorter horizon would tell."
        )

    @property
    def caution(self) -> str:
        """The sentence that says how little a short record shows."""
        if not 0 < self.total_rows < _FEW_ROWS:
            return ""
        return (
            f"All this rests on very little: {self.total_rows - self.rows} rows chose the model, "
            f"and {self.rows} judged it and set its band. Take both as rough."
        )

    @property
    def _no_skill(self) -> str:
        finding = "neither this model nor a simple forecast did clearly better than the mean"
        if all(self._shows("the mean", name, 1 / _SOME_SKILL) for name in self.table):
            return (
                f"No skill: {finding}. "
                "Either the data has no structure to find, or the horizon is too long."
            )
        return (
            f"No skill was shown: {finding}. But {self._counted_horizons} cannot rule skill out, "
            "and a shorter horizon may show some."
        )

    @property
    def _counted_horizons(self) -> str:
        return f"{self.horizons} independent horizon{'s' * (self.horizons > 1)}"

    def _how_to_get(self, name: str) -> str:
        """Give the sentence on the argument with which `auto` hands over this simple forecast."""
        return f' simple="{_KINDS[name]}" gives that as the model.' if name in _KINDS else ""

    def _shows(self, better: str, worse: str, factor: float = 1) -> bool:
        """Say whether the horizons show that one error is more than `factor` times another."""
        if better == worse or not self.by_horizon.size:  # an earlier verdict stands as it was given
            return True
        errors = dict(zip(self.table, self.by_horizon, strict=True))
        return surest_factor(errors[better], errors[worse], _SURE) > factor

    @property
    def findings(self) -> list[str]:
        """The conclusion, and then what is known of the modes, the noise and the climate."""
        sentences = self.conclusion, self.caution, self.modes, self.noise, self.climate
        return [sentence for sentence in sentences if sentence]

    def __str__(self) -> str:
        lines = [f"  {name:<34}{error:.3g}" for name, error in self.table.items()]
        return "\n".join([self.basis, *lines, *self.findings])


@dataclass(frozen=True, eq=False)
class FieldMaps(Record):
    """One forecast of a field's held-out rows, in the data's units: `analysis/maps.npz`."""

    leads: Ints
    truth: Floats  # (leads, variables, y, x)
    forecast: Floats
    axes: np.ndarray  # the names of y and x
    y: Floats  # where the sites lie
    x: Floats


def stored_verdict(store: Store) -> Verdict | None:
    """Load the verdict of a finished run. In any other, it would be of an earlier search."""
    is_current = store.manifest.status == "finished"
    return Verdict.load(store.folder, VERDICT) if is_current else None
