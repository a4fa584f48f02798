"""The manual's commands for the paper's section 4.2, against NumPy on the same logs and draws."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import blocks, run_in_shell
from scipy import special, stats


def sample(folder, date):
    rows = pd.concat(pd.read_csv(path) for path in sorted(folder.glob(f"drives/*_{date}_*.csv")))
    is_sure = (rows.heading_source != "held") & ~rows["flags"].fillna("").astype(str).str.contains(
        "doubtful|jump|unconf"
    )
    rows = rows[is_sure & (rows.roof_wm2 >= 10)].dropna(subset=["time_utc", "lat_deg", "heading_deg", "left_wm2"])
    return rows[["heading_deg", "lon_deg", "lat_deg"]].to_numpy(), rows.roof_wm2.to_numpy(), rows.left_wm2.to_numpy()


def parts(errors):
    low, high = np.quantile(errors, [0.1, 0.9])
    chosen = [np.isfinite(errors), errors <= low, (low < errors) & (errors <= high), errors > high]
    return [(errors**2 * rows).mean() for rows in chosen]


def papers_draws(z, d, alpha, least):
    quantile = stats.norm.ppf(1 - alpha / 2)
    first = max(least, int(quantile * z[:least].std(ddof=1) / d) + 1)
    return first, max(first, int(z[:first].var() * quantile**2 / d**2))


def corrected_draws(z, d, alpha):
    before, draws = 0, 30
    while draws > before:
        variance = z[:draws].var(ddof=1) * (1 + np.sqrt(8 / draws))
        before, draws = draws, max(draws, int(np.ceil(variance * (stats.t.ppf(1 - alpha / 2, 29) / d) ** 2)))
    return 30, draws


@pytest.mark.parametrize("more", ["", "--trim-each-tail"])
def test_numpy_reproduces_the_table_and_the_intervals(tmp_path, more):
    said = run_in_shell(f"{blocks('paper.md', 'sh')[0].strip()} {more} --json", tmp_path)
    ours = json.loads(said[said.index("{") :])
    inputs, roof, left = sample(tmp_path, "2026-06-01")
    targets = left / roof - 1
    distance = np.abs(targets - np.median(targets))
    low, high = np.quantile(targets, [0.025, 0.975])
    kept = (low <= targets) & (targets <= high) if more else distance <= np.quantile(distance, 0.95)
    inputs, targets = inputs[kept], targets[kept]
    held_out, roof, left = (values[999:2250] for values in sample(tmp_path, "2026-06-02"))
    scaled, held_out = (2 * (x - inputs.min(0)) / np.ptp(inputs, axis=0) - 1 for x in [inputs, held_out])
    assert (ours["rows"]["fitted"], ours["validation_rows"]) == (kept.sum(), 1251)

    def errors_of(draw):
        weights = draw[["heading_weight", "lon_weight", "lat_weight"]].to_numpy()
        hidden, unseen = (special.expit(x @ weights.T + draw.bias.to_numpy()) for x in [scaled, held_out])
        return left - roof * (1 + unseen @ np.linalg.solve(hidden.T @ hidden + 0.2 * np.eye(4), hidden.T @ targets))

    errors = [errors_of(draw) for _, draw in pd.read_csv(tmp_path / "paper/draws.csv").groupby("draw")]
    z = np.square(errors).mean(1)
    assert ours["errors"] == pytest.approx(z, rel=1e-6) and ours["winner"] == z.argmin()

    slopes = np.linalg.lstsq(np.c_[scaled, np.ones(len(scaled))], targets)[0]
    linear = left - roof * (1 + held_out @ slopes[:3] + slopes[3])
    for line, theirs in zip(
        ours["table"], [left - roof * (1 + targets.mean()), linear, errors[z.argmin()]], strict=True
    ):
        assert list(line["mspe"].values()) == pytest.approx(parts(theirs), rel=1e-6)

    d = ours["intervals"][0]["half_width"]
    for interval, (first, draws) in zip(
        ours["intervals"], [papers_draws(z, d, 0.05, 3), corrected_draws(z, d, 0.05)], strict=True
    ):
        print(interval)
        assert (interval["first_stage"], interval["draws"]) == (first, draws) and draws > first
        assert interval["mean"] == pytest.approx(z[:draws].mean(), rel=1e-6)

    plotted = pd.read_csv(tmp_path / "paper/predictions.csv").query("sample == 'validation'")
    assert (plotted.observed_wm2 - plotted.linear_wm2).to_numpy() == pytest.approx(linear, abs=2e-3)
    for name in ["training", "test", "cumulated"]:
        assert "linear regression" in (tmp_path / f"paper/{name}.svg").read_text()
