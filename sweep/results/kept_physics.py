"""What a run folder keeps of physics that exists only in memory: its source."""

import logging
from pathlib import Path

from core.systems.base import System
from sweep.config.inputs import content
from sweep.config.physics import MODULE, Table
from sweep.data.user_systems import source_code
from sweep.files.writing import replacing

logger = logging.getLogger("sweep")


def write_source(table: Table, folder: Path) -> None:
    """Write it as a module in `folder`, or warn that the run will need to be given it again."""
    own = content(table["module_dir"])
    is_system = isinstance(own, System)
    write = source_code.system_as_source if is_system else source_code.factory_as_source
    try:
        text = write(own, "physics")
    except source_code.UnwritableError as error:
        logger.warning(
            "The physics cannot be written out as source (%s). The run resumes, and its models "
            "load, only when they are given it again.",
            error,
        )
        return
    with replacing(folder / f"{MODULE}.py") as file:
        file.write(text.encode())
