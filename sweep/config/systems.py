"""The `[system]` table."""

from typing import Literal

from pydantic import Field

from sweep.config.section import Section


class KuramotoSivashinskySection(Section):
    kind: Literal["kuramoto-sivashinsky"] = "kuramoto-sivashinsky"
    length: float = Field(22.0, gt=0)
    grid_points: int = Field(64, ge=4, le=4096)
    dt: float = Field(0.25, ge=1e-4)
    lyapunov_time: float | None = Field(None, gt=0)


SystemSection = KuramotoSivashinskySection
