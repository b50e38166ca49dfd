"""Ready-made configs. The first line of each says what it is for."""

from pathlib import Path


def paths() -> dict[str, Path]:
    found = sorted(Path(__file__).parent.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in found}


def description(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
