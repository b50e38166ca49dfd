"""Records the stored models' Lyapunov exponents over long runs, with their standard errors.

Run it with the second release first on the import path. Over a short run, exponents depend on the
random directions that they start from, which are no part of a model.
"""

import json
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import sweep

HERE = Path(__file__).resolve().parent

with tempfile.TemporaryDirectory() as scratch:
    stored, expected = (Path(scratch, name) for name in ("stored", "expected"))
    for folder in stored, expected:
        with tarfile.open(HERE / f"{folder.name}.tar.xz") as archive:
            archive.extractall(folder, filter="data")
    pairs = {p.stem: (p, expected / "models" / p.name) for p in stored.glob("models/*.npz")}
    for name in "median", "blended", "auto":
        pairs[name] = (
            stored / f"runs/{name}/models/committee.npz",
            expected / name / "committee.npz",
        )
    lines = []
    for name, (model, recorded) in sorted(pairs.items()):
        found = sweep.load_model(model).lyapunov_exponents(np.load(recorded)["history"], 2, 3000)
        lines.append(f'"{name}": {json.dumps(np.round(found, 6).tolist())}')
(HERE / "exponents.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
