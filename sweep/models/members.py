"""The members of a committee, each as a model of its own."""

from dataclasses import replace
from typing import Any

from core.models.committee import Committee
from core.parameters import defaults
from sweep.config.parameters import MODEL_PARAMETERS
from sweep.results.archive import StoredModel

_SHARED_SETTINGS = "seed", "sync_steps", "train_steps"


def members_of(stored: StoredModel) -> list[StoredModel]:
    """Give them best first. Any other model is its own only member."""
    committee = stored.trained.forecaster
    if not isinstance(committee, Committee):
        return [stored]
    entries = stored.settings.get("committee") or [None] * len(committee.networks)
    return [
        stored._replace(
            trained=replace(stored.trained, forecaster=network),
            settings=_member_settings(stored.settings, entry),
        )
        for network, entry in zip(committee.networks, entries, strict=False)
    ]


def _member_settings(settings: dict[str, Any], entry: dict[str, Any] | None) -> dict[str, Any]:
    """An entry of the committee's settings has its family, its error, and what is not a default."""
    if entry is None:
        return {}
    shared = {key: settings[key] for key in _SHARED_SETTINGS if key in settings}
    return shared | {"reservoir": 0} | defaults(MODEL_PARAMETERS.values()) | entry
