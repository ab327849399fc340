import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import rif_stats
from rif_stats import InputError, Model, ModelError, RifWarning
from rif_stats.inla import propagation
from tests.support.maps import frames, random_map

pytestmark = pytest.mark.filterwarnings("ignore::rif_stats.RifWarning", "error::RuntimeWarning")
every_model = pytest.mark.parametrize("model", ["het", "car", "bym", "bym2", "poisson-gamma"])


def ordinary(size=30, seed=0):
    rng = np.random.default_rng(seed)
    expected = rng.gamma(4, 3, size)
    return 1.0 * rng.poisson(expected * rng.lognormal(0, 0.3, size)), expected, random_map(rng, size)


def sound(observed, expected, adjacency, model):
    result = rif_stats.smooth(*frames(observed, expected, adjacency), model)
    table = result.table
    assert result.summary.converged
    assert np.isfinite(table.filter(like="smoothed_smr")).all(axis=None)
    assert (table["smoothed_smr_lower95"] < table["smoothed_smr_median"]).all()
    assert (table["smoothed_smr_median"] < table["smoothed_smr_upper95"]).all()
    # With a flat intercept, the fitted counts add up to the observed.
    assert table["smoothed_smr"] @ np.array(expected) == pytest.approx(np.sum(observed), rel=0.03)
    return table


@every_model
def test_two_areas(model):
    table = sound([4, 12], [8, 8], 1 - np.eye(2), model)
    assert 0.5 < table["smoothed_smr"][0] < 1 < table["smoothed_smr"][1] < 1.5


def test_a_map_of_islands_makes_car_the_same_as_het():
    observed, expected, adjacency = ordinary()
    with pytest.warns(RifWarning, match="No neighbours for 30 areas"):
        car = sound(observed, expected, 0 * adjacency, "car")
    assert car["smoothed_smr"].to_numpy() == pytest.approx(
        sound(observed, expected, adjacency, "het")["smoothed_smr"], rel=1e-3
    )
    sound(observed, expected, 0 * adjacency, "bym2")


@pytest.mark.parametrize("model", ["car", "bym2"])
def test_hundreds_of_components(model):
    observed, expected, _ = ordinary(750)
    sound(observed, expected, linalg.block_diag(*[1 - np.eye(2), 1 - np.eye(3)] * 150), model)


@every_model
def test_no_overdispersion_gives_every_area_the_overall_ratio(model):
    _, expected, adjacency = ordinary()
    table = sound(np.round(20 * expected), 10 * expected, adjacency, model)
    assert table["smoothed_relative_risk"].to_numpy() == pytest.approx(2, rel=1e-3)
    assert table["smoothed_smr"].to_numpy() == pytest.approx(2, rel=0.02)


@every_model
def test_an_area_with_nothing_expected_has_no_ratio_and_a_predicted_risk(model):
    observed, expected, adjacency = ordinary()
    observed[3] = expected[3] = 0
    table = sound(observed, expected, adjacency, model)
    assert table.loc[3, ["relative_risk", "lower95", "upper95", "smoothed_relative_risk"]].isna().all()
    assert table["smoothed_smr_sd"][3] > table["smoothed_smr_sd"].median()


@every_model
def test_counts_in_the_millions_are_hardly_smoothed(model):
    observed, expected, adjacency = ordinary()
    table = sound(1e6 * (observed + 1), 1e6 * expected, adjacency, model)
    assert table["smoothed_smr"].to_numpy() == pytest.approx(table["relative_risk"], rel=1e-5)
    assert table["smoothed_smr_sd"].to_numpy() == pytest.approx(
        np.sqrt(table["observed"]) / table["expected"], rel=1e-3
    )


@every_model
def test_one_extreme_outlier_keeps_its_ratio(model):
    observed, expected, adjacency = ordinary()
    observed[0], expected[0] = 5000, 0.5
    assert sound(observed, expected, adjacency, model)["smoothed_smr"][0] == pytest.approx(10_000, rel=0.01)


def test_counts_that_are_not_whole_are_used_with_a_warning():
    observed, expected, adjacency = ordinary()
    with pytest.warns(RifWarning, match="not whole numbers"):
        sound(observed + 0.4, expected, adjacency, "bym")


@every_model
def test_one_area_and_no_cases_are_refused_but_keep_their_exact_limits(model):
    for observed, expected, message in (([3], [2.0], "only one area"), ([0, 0], [2.0, 1.0], "no cases at all")):
        given = frames(observed, expected, 1 - np.eye(len(observed)))
        with pytest.raises(ModelError, match=message):
            rif_stats.smooth(*given, model)
    assert rif_stats.smooth(*given, "none").table["upper95"].tolist() == pytest.approx(
        [-np.log(0.025) / 2, -np.log(0.025)]
    )


def test_faulty_tables_are_refused_by_row():
    areas, pairs = frames(*ordinary())
    with pytest.raises(InputError, match=r'row 3, column "expected": the area has cases where none are expected'):
        rif_stats.smooth(areas.assign(expected=areas["expected"].mask(areas.index == 2, 0)), pairs)
    with pytest.raises(InputError, match='"a0029" is not in areas'):
        rif_stats.smooth(areas[:-1], pairs)
    with pytest.raises(ModelError, match='"same" is constant'):
        rif_stats.smooth(areas.assign(same=2), pairs, Model(covariates=("same",)))


def test_order_repetition_and_one_way_links_change_nothing():
    areas, pairs = frames(*ordinary())
    first = rif_stats.smooth(areas, pairs).table
    one_way = pairs[pairs["area_id"] < pairs["neighbour_id"]].sample(frac=1, random_state=1)
    with pytest.warns(RifWarning, match="asymmetric"):
        shuffled = rif_stats.smooth(areas.sample(frac=1, random_state=2), one_way).table
    pd.testing.assert_frame_equal(shuffled.sort_index(), first, check_exact=True)


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(propagation, "_MOST_SWEEPS", 1)
    monkeypatch.setattr(propagation, "_MOST_MEAN_STEPS", 1)
    with pytest.warns(RifWarning, match="did not converge"):
        assert not rif_stats.smooth(*frames(*ordinary()), "car").summary.converged


def test_models_are_compared_and_priors_varied():
    rng = np.random.default_rng(4)
    chain, expected = np.eye(60, k=1) + np.eye(60, k=-1), np.full(60, 20.0)
    given = frames(rng.poisson(expected * np.exp(0.5 * np.sin(np.arange(60) / 6))), expected, chain)
    het, bym = (rif_stats.smooth(*given, name) for name in ("het", "bym"))
    table = rif_stats.compare_models([het, bym]).set_index("model")
    assert table["dic"]["bym"] < table["dic"]["het"] - 10
    assert bym.summary.spatial_share > 0.9
    assert (
        bym.summary.moran_after.statistic > bym.summary.moran_before.statistic > bym.summary.moran_residuals.statistic
    )

    tight = rif_stats.GammaPrior(1e4, 10)
    moves = rif_stats.prior_sensitivity(*given, "het", [rif_stats.GammaPrior(), tight])
    moved = (
        100
        * (
            rif_stats.smooth(*given, Model("het", prior=tight)).table["smoothed_smr"] / het.table["smoothed_smr"] - 1
        ).abs()
    )
    assert moves["largest_change_percent"].tolist() == pytest.approx([0, moved.max()])
