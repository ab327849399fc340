"""Against long MCMC runs, R-INLA and R, on public data."""

import json

import numpy as np
import pytest

import rif_stats
from tests.support.outside import DATA, assert_matches_mcmc, needs_outside_data, read_csv

pytestmark = [needs_outside_data, pytest.mark.filterwarnings("ignore::rif_stats.RifWarning")]


def smooth(folder, reference, model):
    adjacency = "adjacency_islands.csv" if "islands" in reference else "adjacency.csv"
    return rif_stats.smooth(read_csv(DATA / folder / "areas.csv"), read_csv(DATA / folder / adjacency), model)


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        *((folder, name) for folder in ("scotland", "pennsylvania") for name in ("het", "car", "bym")),
        ("scotland", "bym_islands"),
        ("sahsuland_counts", "bym"),
    ],
)
def test_the_posterior_matches_mcmc(folder, name, tmp_path):
    result = smooth(folder, name, rif_stats.Model(name[:3], scaled=False))
    assert_matches_mcmc(result.table, DATA / folder / f"mcmc_{name}.csv", tmp_path)
    reference = json.loads((DATA / folder / f"mcmc_{name}.json").read_text())
    allowed = 3 if folder == "sahsuland_counts" else 1
    assert result.summary.dic == pytest.approx(reference["DIC"], abs=allowed)
    assert result.summary.waic == pytest.approx(reference["WAIC"], abs=allowed)
    medians = [np.log(each.median) for each in result.summary.hyperparameters.values()]
    assert medians == pytest.approx([each["q50"] for each in reference["log_precision"].values()], abs=0.08)
    assert result.summary.converged


@pytest.mark.parametrize(
    ("folder", "name"),
    [("scotland", "bym2"), ("scotland", "bym2_islands"), ("pennsylvania", "bym2"), ("sahsuland_counts", "bym2")],
)
def test_bym2_agrees_with_r_inla(folder, name):
    table, reference = smooth(folder, name, "bym2").table, read_csv(DATA / folder / f"inla_{name}.csv")
    assert (np.abs(table["smoothed_smr"] - reference["smoothed_smr"]) / reference["smoothed_smr_sd"]).max() < 0.2


@pytest.mark.parametrize("folder", ["scotland", "pennsylvania", "ohio", "new_york", "sahsuland_counts"])
def test_limits_empirical_bayes_and_morans_i_match_r(folder):
    result, reference = smooth(folder, "", "none"), read_csv(DATA / folder / "classical.csv")
    for column in ("relative_risk", "lower95", "upper95", "smoothed_relative_risk"):
        assert result.table[column].to_numpy() == pytest.approx(reference[column].to_numpy(), rel=1e-6)
    moran = json.loads((DATA / folder / "classical.json").read_text())["moran_smr"]
    assert (result.summary.moran_before.statistic, result.summary.moran_before.z) == pytest.approx(
        (moran["I"], moran["z_randomisation"])
    )
