"""A user's name where only a few characters are safe."""

import hashlib
import re


def slug(name: str) -> str:
    """For a file name or an MLflow key. A name that had to change gets a hash, to stay distinct."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:40]
    if safe == name:
        return name
    return f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("-")


def inert(text: str) -> str:
    """For a CSV cell. An apostrophe keeps a spreadsheet from reading it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
