import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def importers(package):
    """The source files that import `package`, at the top or within a function."""
    found = set()
    for path in [*ROOT.glob("core/**/*.py"), *ROOT.glob("sweep/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "deferred":
                names += [node.args[0].value]
            if any(name.partition(".")[0] == package for name in names):
                found.add(path.relative_to(ROOT).as_posix())
    return found


@pytest.mark.parametrize(
    ("package", "home"),
    [
        ("ray", "sweep/cluster/"),
        ("mlflow", "sweep/tracking/"),
        ("optuna", "sweep/"),
        ("numba", "core/kernels/"),
    ],
)
def test_a_package_is_imported_only_in_its_own_layer(package, home):
    found = importers(package)
    assert found
    assert {path for path in found if not path.startswith(home)} == set()
