"""The ELM against NumPy, on the same hidden weights."""

import json
import subprocess

import numpy as np
import pytest
from conftest import ROOT
from scipy.special import expit
from scipy.stats import norm

RIDGE = 0.2


def ridge(hidden, target, weight):
    design = np.column_stack([hidden, np.ones(len(hidden))])
    penalty = np.diag([RIDGE] * hidden.shape[1] + [0])
    return np.linalg.solve(design.T @ (weight[:, None] * design) + penalty, design.T @ (weight * target))


@pytest.fixture(scope="module")
def fit_table():
    """`cargo run` lacks --workspace, without which the build of `.ci/run` is not reused."""
    command = ["cargo", "build", "--quiet", "--locked", "--workspace", "--example=fit_table", "--message-format=json"]
    messages = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    return next(path for line in messages.splitlines() if (path := json.loads(line).get("executable")))


@pytest.mark.parametrize("validation", ["folds", "hold-out"])
def test_weights_errors_winner_and_interval_agree(validation, fit_table):
    rng = np.random.default_rng(5)
    inputs, group, weight = (
        rng.normal([0, 50, -3], [1, 10, 0.1], (600, 3)),
        np.arange(600) % 5,
        rng.uniform(0.2, 2, 600),
    )
    target = np.sin(inputs[:, 0]) + inputs[:, 1] / 20 + rng.normal(0, 0.1, 600)
    lines = "".join(
        ",".join(map(repr, row)) + "\n" for row in np.column_stack([group, weight, inputs, target]).tolist()
    )
    printed = subprocess.run([fit_table, validation], input=lines, check=True, stdout=subprocess.PIPE, text=True).stdout
    ours = json.loads(printed)

    fitted_on, scored = (group >= 0, range(5)) if validation == "folds" else (group < 4, [4])
    low, high = inputs[fitted_on].min(0), inputs[fitted_on].max(0)
    errors = []
    for draw in ours["draws"]:
        hidden = 2 * (inputs - low) / (high - low) - 1
        for layer, activation in zip(draw["layers"], [np.tanh, expit], strict=True):
            hidden = activation(hidden @ np.reshape(layer["weights"], (len(layer["biases"]), -1)).T + layer["biases"])
        beta = ridge(hidden[fitted_on], target[fitted_on], weight[fitted_on])
        np.testing.assert_allclose(draw["output_weights"], beta, rtol=0, atol=1e-8)
        squares = 0
        for held_out in (group == fold for fold in scored):
            beta = ridge(hidden[~held_out], target[~held_out], weight[~held_out])
            squares += weight[held_out] @ (target[held_out] - hidden[held_out] @ beta[:-1] - beta[-1]) ** 2
        errors.append(squares / weight[np.isin(group, scored)].sum())
    np.testing.assert_allclose([draw["error"] for draw in ours["draws"]], errors, rtol=0, atol=1e-8)
    assert ours["winner"] == np.argmin(errors)

    z, d = norm.ppf(0.975), ours["interval"]["half_width"]
    first_stage = max(3, int(z * np.std(errors[:3], ddof=1) / d) + 1)
    draws = max(first_stage, int(np.var(errors[:first_stage]) * (z / d) ** 2))
    assert 3 < first_stage < draws
    assert (ours["interval"]["first_stage"], ours["interval"]["draws"]) == (first_stage, draws)
    np.testing.assert_allclose(ours["bounds"], np.mean(errors[:draws]) + np.array([-d, d]), rtol=0, atol=1e-8)
