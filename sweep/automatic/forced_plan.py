"""How a search that was planned for the channels alone changes for their forcing."""

from core.models.simple.registry import SIMPLE
from sweep.automatic.character import Character
from sweep.automatic.families import Table, log_range

# With small weights a model is nearly linear in a parameter, and so holds beyond its few values.
_PARAMETER_SCALES = (0.002, 0.02)
_PARAMETER_SCALE = 0.005
_LEAST_VALUES = 3  # of the parameters, for validation to leave some out


def with_forcing_allowed_for(plan: Table, data: Character) -> Table:
    """Fit a plan for the channels alone to forcing: for parameters, a record, or a wide field."""
    families = [
        family | {"reservoir": _without_stride(family["reservoir"], data)}
        for family in plan["family"]
        if family["name"] != "strides"
    ]
    plan = plan | {"family": families}
    if data.parameter_values < _LEAST_VALUES:
        return plan
    return plan | {
        "system": plan["system"] | {"blocks": "parameters"},
        "ensemble": plan["ensemble"] | {"training_sets": _LEAST_VALUES},
        "search": plan["search"] | {"every_family": True},
    }


def _without_stride(design: Table, data: Character) -> Table:
    """Give a design the forcing's scale, in place of any stride. One with a filter is not swept."""
    design = {key: value for key, value in design.items() if key != "stride"}
    if data.is_driven or SIMPLE.name in design:
        return design
    is_swept = data.parameter_values >= _LEAST_VALUES and "observation_noise" not in design
    return design | {
        "forcing_scale": log_range(*_PARAMETER_SCALES) if is_swept else _PARAMETER_SCALE
    }
