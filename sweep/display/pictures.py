"""Write a figure as PNG, PDF and SVG. The same figure always gives the same bytes."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from sweep.display.drawing import BLUE

_DOTS_AN_INCH = 110
_NO_DATES: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"Creator": None, "Producer": None, "CreationDate": None},
    "svg": {"Creator": None, "Date": None, "Format": None, "Type": None},
}
_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "sweep",
    "pdf.fonttype": 42,  # many journals refuse Type 3 fonts
}
_INK = "#e4e6ea"
_IN_THE_DARK = {"#000000": _INK, "#333333": _INK, "#ffffff": "#16181d", BLUE.lower(): "#3f9fe0"}


def saved(figure: Figure, form: str) -> bytes:
    """Write the figure as png, pdf or svg. It is laid out only the first time, which is slow."""
    out = io.BytesIO()
    # The warnings are of glyphs that the font lacks.
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(action="ignore"):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(out, format=form, dpi=_DOTS_AN_INCH, metadata=_NO_DATES[form])
    return out.getvalue()


def with_dark_mode(svg: bytes) -> bytes:
    """Give an SVG picture other colours wherever the reader prefers a dark page."""
    rules = "".join(
        f'[style*="{part}: {light}"]{{{part}:{dark}!important}}'
        for light, dark in _IN_THE_DARK.items()
        for part in ("fill", "stroke")
    )
    style = f"<style>@media (prefers-color-scheme:dark){{svg{{fill:{_INK}}}{rules}}}</style>"
    return svg.removesuffix(b"</svg>\n") + style.encode() + b"</svg>\n"
