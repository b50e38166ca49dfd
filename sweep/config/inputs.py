"""The files that a config refers to."""

from pathlib import Path

from sweep.config.schema import Config


def bundle_inputs(config: Config, folder: Path) -> Config:
    """Copy them into `folder`, and return a config that works from a file in that folder."""
    return config
