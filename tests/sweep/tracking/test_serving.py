"""A stored model takes every JSON form that MLflow's scoring server does."""

import json

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
from mlflow.exceptions import MlflowException
from mlflow.pyfunc.scoring_server import invocations

import sweep
from sweep.tracking import pyfunc

ROW = np.arange(120)
FRAME = pd.DataFrame({"a": np.sin(0.3 * ROW), "b": 5 + np.cos(0.2 * ROW)})
# The columns are in another order than the model's, and beside dates.
DATED = FRAME[["b", "a"]].assign(date=pd.date_range("2024", periods=120).strftime("%Y-%m-%d"))
ROWS = FRAME.to_numpy().tolist()


@pytest.fixture(scope="module")
def model():
    return sweep.fit(FRAME, nodes=10, sync_steps=10, tikhonov=1e-6, gaps="interpolate")


@pytest.fixture(scope="module")
def post(model, tmp_path_factory):
    """Sends a request's body through the server's own code, and gives the forecast."""
    folder = tmp_path_factory.mktemp("served")
    model.save(folder / "model.npz")
    pyfunc.save(folder / "model.npz", folder / "model")
    served = mlflow.pyfunc.load_model(str(folder / "model"))

    def post(body):
        text = json.dumps(body | {"params": {"steps": 4}})
        answer = invocations(text, "application/json", served, served.metadata.get_input_schema())
        return json.loads(answer.response)["predictions"]

    return post


BODIES = {
    "split": {"dataframe_split": DATED.to_dict("split")},
    "split without names": {"dataframe_split": {"data": ROWS}},
    "records": {"dataframe_records": DATED.to_dict("records")},
    "inputs as rows": {"inputs": ROWS},
    "inputs as columns": {"inputs": DATED.to_dict("list")},
    "inputs as records": {"inputs": DATED.to_dict("records")},
    "inputs as a named tensor": {"inputs": {"history": ROWS}},
    "instances as rows": {"instances": ROWS},
    "instances as records": {"instances": DATED.to_dict("records")},
    "instances of a named tensor": {"instances": [{"history": row} for row in ROWS]},
}


@pytest.mark.parametrize("form", BODIES)
def test_every_form_gives_the_models_own_forecast(model, post, form):
    assert post(BODIES[form]) == model.forecast(FRAME, 4).tolist()


@pytest.mark.parametrize("key", ["inputs", "instances"])
def test_null_is_a_gap(model, post, key):
    gapped = FRAME.assign(a=FRAME["a"].mask(ROW == 117))
    wanted = model.forecast(gapped, 4).tolist()
    cells = gapped.astype(object).where(gapped.notna(), None)
    for history in (cells.to_numpy().tolist(), cells.to_dict("records")):
        assert post({key: history}) == wanted


def test_columns_of_unequal_length_are_refused_with_the_cause(post):
    with pytest.raises(MlflowException) as refusal:
        post({"inputs": {"a": [1.0, 2.0], "b": [1.0]}})
    assert "lists of one length" in refusal.value.serialize_as_json()


def test_a_request_cannot_name_a_file_of_the_servers(post, tmp_path):
    FRAME.to_csv(tmp_path / "own.csv", index=False)
    with pytest.raises(MlflowException):
        post({"inputs": str(tmp_path / "own.csv")})
