"""How a committee did on the held-out rows, beside simple forecasts: `analysis/verdict.npz`."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats, Ints
from sweep.results.analyses import Record
from sweep.results.folder import Store

VERDICT = "verdict"
MODEL = "this model"

_SKILL = 0.9  # of the mean's error: above that, a model has shown nothing
_ALIKE = 1.1  # errors within this factor of each other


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
    climate: str = ""  # a sentence on whether long runs keep the data's climate

    @property
    def table(self) -> dict[str, float]:
        """The error of the model and of each simple forecast, by name."""
        return dict(zip(map(str, self.names), map(float, self.errors), strict=True))

    @property
    def basis(self) -> str:
        """The sentences that say what the errors were measured on."""
        return (
            f"Root mean square errors in standard deviations, of {self.forecasts} overlapping "
            f"forecasts of up to {self.by_lead.shape[1]} steps\nin the last {self.rows:,} rows. "
            "Those chose nothing, and the committee was only afterwards refitted on every row."
        )

    @property
    def conclusion(self) -> str:
        """The sentence that says whether the model is worth using."""
        errors = self.table
        own = errors.pop(MODEL)
        name = min(errors, key=errors.__getitem__)
        best = errors[name]
        skilful = _SKILL * errors["the mean"]
        if not (own < skilful or best < skilful):
            return (
                "No skill: neither this model nor a simple forecast did clearly better than the "
                "mean. Either the data has no structure to find, or the horizon is too long."
            )
        figures = f"{own:.3g} against {best:.3g}"
        if not own <= best:
            return f"This model lost to a simple forecast, {figures}: use {name}."
        if best < _ALIKE * own:
            return f"This model was hardly better than {name}, {figures}; that is simpler to use."
        return f"This model beat every simple forecast: {figures} for {name}."

    @property
    def findings(self) -> list[str]:
        """The conclusion, and then what is known of the climate."""
        return [sentence for sentence in (self.conclusion, self.climate) if sentence]

    def __str__(self) -> str:
        lines = [f"  {name:<34}{error:.3g}" for name, error in self.table.items()]
        return "\n".join([self.basis, *lines, *self.findings])


def stored_verdict(store: Store) -> Verdict | None:
    """Load the verdict of a finished run. In any other, it would be of an earlier search."""
    is_current = store.manifest.status == "finished"
    return Verdict.load(store.folder, VERDICT) if is_current else None
