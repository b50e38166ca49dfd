"""Make a user's name fit for places where only a few characters are safe."""

import hashlib
import re


def slug(name: str, unsafe: str = r"[^A-Za-z0-9_-]+", ends: str = "_-", length: int = 40) -> str:
    """Make a name safe for a file or an MLflow key. If it changes, a hash keeps it distinct."""
    safe = re.sub(unsafe, "_", name).strip(ends)[:length]
    if safe == name:
        return name
    return f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("-")


def inert(text: str) -> str:
    """Make text safe for a CSV cell. An apostrophe keeps a spreadsheet from running it."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
