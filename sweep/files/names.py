"""A user's name where only a few characters are safe."""

import hashlib
import re


def slug(name: str, unsafe: str = r"[^A-Za-z0-9_-]+", ends: str = "_-", length: int = 40) -> str:
    """For a file name or an MLflow key. A name that had to change gets a hash, to stay distinct."""
    safe = re.sub(unsafe, "_", name).strip(ends)[:length]
    if safe == name:
        return name
    return f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("-")


def inert(text: str) -> str:
    """For a CSV cell. An apostrophe keeps a spreadsheet from reading it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
