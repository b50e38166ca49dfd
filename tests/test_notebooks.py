"""The notebooks, in order and in one kernel, with their parameters set to a small size."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

SMALL = """
trials, reservoirs = 8, 2
overrides = {
    "system.grid_points": 16, "reservoir.nodes": 48, "ensemble.reservoirs": 2,
    "ensemble.training_sets": 1, "ensemble.train_steps": 1000, "ensemble.climate_steps": 300,
}
"""
CHECKS = {
    "1-table4": "assert len(run.winners) == 6",
    "2-review": "assert sorted(found['metrics.valid_time']) == sorted(run.winners['valid_time'])",
    "3-optuna": "assert run.winners['confirmed_valid_time'].gt(0).all()",
    "4-own-data": "assert errors['forecast'] < errors['persistence'] / 2",
    "5-field": "assert errors[9] < 0.01 and 'periodic' in repr(model)",
    "6-noisy-data": "assert errors['denoised'] < errors['measured'] / 3",
    "7-forced-record": "assert error < 0.03 and np.median(np.abs(reached - targets)) < 0.06",
    "8-physics": "assert errors['the hybrid'][9] < errors['the physics alone'][9] / 3",
}


@pytest.mark.slow
def test_the_notebooks_run_and_give_what_they_describe(tmp_path, empty_database):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs/mlflow.db").write_bytes(empty_database)
    cells = []
    for path in sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb")):
        cells.append("%reset -f")
        for cell in nbformat.read(path, as_version=4).cells:
            cells += [cell.source] * (cell.cell_type == "code")
            cells += [SMALL] * ("parameters" in cell.metadata.get("tags", ()))
        cells.append(CHECKS[path.stem])
    assert set(CHECKS.values()) < set(cells)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 10
