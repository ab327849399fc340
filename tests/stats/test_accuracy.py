"""The engine against computations that share nothing with it."""

import itertools

import numpy as np
import pytest
from scipy import linalg, sparse, special, stats

import rif_stats
from rif_stats import GammaPrior, Model, PcPrior, UniformPrior
from rif_stats.inla import fit
from rif_stats.models.spatial import fit_spatial
from tests.support.maps import frames, icar_covariance, importance_sample, random_map, summarise

pytestmark = pytest.mark.filterwarnings("ignore::rif_stats.RifWarning")
LOG_PRECISIONS = np.arange(-3, 10.1, 0.8)


def assert_close(table, name, limits, reference, mean=0.05, tails=0.15):
    centre, sd, *ends = reference
    assert (np.abs(table[name] - centre) / sd).max() < mean
    for end, exact in zip(("lower95", "upper95"), ends, strict=True):
        assert (np.abs(table[f"{limits}_{end}"] - exact) / sd).max() < tails


def gamma(z):
    return stats.gamma.logpdf(np.exp(z), 0.5, scale=2000) + z


def exponential_sd(z):
    return stats.expon.logpdf(np.exp(-z / 2), scale=1 / np.log(100)) - z / 2


@pytest.mark.parametrize(
    ("model", "settings", "scale"),
    [
        (Model("het"), [(0, np.exp(-z), gamma(z)) for z in LOG_PRECISIONS], 6),
        (Model("het", prior=PcPrior()), [(0, np.exp(-z), exponential_sd(z)) for z in np.arange(-3, 18, 0.8)], 1.5),
        (Model("car", prior=UniformPrior(20)), [(1 / tau, 0, 0) for tau in np.arange(0.5, 20, 1)], 6),
        (Model("car", scaled=False, covariates=("x",)), [(np.exp(-z), 0, gamma(z)) for z in LOG_PRECISIONS], 6),
        (
            Model("bym", covariates=("x",)),
            [(np.exp(-a), np.exp(-b), gamma(a) + gamma(b)) for a, b in itertools.product(np.arange(-2, 10), repeat=2)],
            8,
        ),
    ],
    ids=["het", "het-pc-few-cases", "car-uniform", "car-covariate", "bym-covariate"],
)
def test_every_summary_matches_dense_importance_sampling(model, settings, scale):
    rng, size = np.random.default_rng(5), 12
    adjacency, x, expected = random_map(rng, size, islands=1), rng.normal(size=size), rng.gamma(4, scale / 4, size)
    observed = rng.poisson(expected * np.exp(0.3 * x + rng.normal(0, 0.35, size)))
    result = rif_stats.smooth(*frames(observed, expected, adjacency, x=x), Model(**{**vars(model), "threshold": 1.3}))

    design = np.column_stack([np.ones(size), x][: 1 + len(model.covariates)])
    spatial = icar_covariance(adjacency, model.scaled)
    weights, _, beta, u, v = importance_sample(
        rng, observed, expected, design, spatial, settings, 300_000 // len(settings)
    )
    eta, table, summary = beta @ design.T + u + v, result.table, result.summary
    risks = summarise(np.exp(eta), weights)
    assert_close(table, "smoothed_smr", "smoothed_smr", risks)
    assert_close(table, "residual_relative_risk", "residual_rr", summarise(np.exp(u + v), weights), tails=0.2)
    if model.spatial:
        assert_close(table, "spatial_relative_risk", "spatial_rr", summarise(np.exp(u), weights), tails=0.2)
    assert table["smoothed_smr_sd"].to_numpy() == pytest.approx(risks[1], rel=0.06)
    assert table["exceedance_probability"].to_numpy() == pytest.approx(weights @ (eta > np.log(1.3)), abs=0.02)
    for effect, mean, sd, lower, upper in zip(summary.fixed_effects.values(), *summarise(beta, weights), strict=True):
        assert [effect.mean, effect.lower95, np.log(effect.relative_risk_upper95)] == pytest.approx(
            [mean, lower, upper], abs=0.12 * sd
        )

    fits = observed * (eta + np.log(expected)) - expected * np.exp(eta) - special.gammaln(observed + 1)
    deviance = -2 * (weights @ fits).sum()
    assert summary.dic == pytest.approx(
        2 * deviance + 2 * stats.poisson.logpmf(observed, expected * np.exp(weights @ eta)).sum(), abs=0.3
    )
    penalty = (weights @ (fits - weights @ fits) ** 2).sum()
    assert summary.waic == pytest.approx(-2 * (np.log(weights @ np.exp(fits)).sum() - penalty), abs=0.4)


def test_poisson_gamma_matches_quadrature():
    observed, expected = np.array([0, 3, 9, 1, 22, 5, 2, 14]), np.array([2.0, 4, 3, 2.5, 11, 6, 0.7, 16])
    result = rif_stats.smooth(frames(observed, expected, np.zeros((8, 8)))[0], None, "poisson-gamma")
    shape, rate = (each.reshape(-1, 1) for each in np.exp(np.meshgrid(*[np.linspace(-5, 8, 260)] * 2)))
    weights = special.softmax(
        (
            stats.nbinom.logpmf(observed, shape, rate / (rate + expected)).sum(axis=1, keepdims=True)
            - 0.01 * (shape + rate)
            + np.log(shape * rate)
        ).ravel()
    )
    posterior, table = stats.gamma(observed + shape, scale=1 / (expected + rate)), result.table
    assert table["smoothed_smr"].to_numpy() == pytest.approx(weights @ posterior.mean(), rel=2e-3)
    assert weights @ posterior.cdf(table["smoothed_smr_lower95"]) == pytest.approx(0.025, abs=5e-4)
    assert table["posterior_probability"].to_numpy() == pytest.approx(weights @ posterior.sf(1), abs=2e-3)
    assert weights @ (shape.ravel() < result.summary.hyperparameters["shape"].median) == pytest.approx(0.5, abs=0.02)


def test_with_few_cases_and_no_variation_the_risk_is_the_pooled_gamma():
    areas, _ = frames(np.eye(40)[0] + np.eye(40)[1] * 3, np.full(40, 0.2), np.zeros((40, 40)))
    table = rif_stats.smooth(areas, None, Model("het", prior=GammaPrior(1e4, 1e-2))).table
    pooled = stats.gamma(4, scale=1 / 8)
    assert table[["smoothed_smr_lower95", "smoothed_smr", "smoothed_smr_upper95"]].iloc[5].tolist() == pytest.approx(
        [pooled.ppf(0.025), 0.5, pooled.ppf(0.975)], abs=0.06 * pooled.std()
    )


def test_intervals_are_calibrated_when_the_truth_is_drawn_from_the_prior():
    rng, size, covered, scores = np.random.default_rng(11), 150, [], []
    adjacency = random_map(rng, size, islands=2)
    values, vectors = linalg.eigh(icar_covariance(adjacency, True))
    for _ in range(20):
        spatial, noise = rng.gamma(4, 1 / 0.4, 2) ** -0.5
        risk = np.exp(
            spatial * vectors @ (np.sqrt(values.clip(0)) * rng.normal(size=size)) + noise * rng.normal(size=size)
        )
        expected = rng.gamma(2, 2, size)
        table = rif_stats.smooth(
            *frames(rng.poisson(expected * risk), expected, adjacency), Model("bym", prior=GammaPrior(4, 0.4))
        ).table
        covered += [*((table["smoothed_smr_lower95"] < risk) & (risk < table["smoothed_smr_upper95"]))]
        scores += [*(risk < table["smoothed_smr_median"])]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)
    assert np.mean(scores) == pytest.approx(0.5, abs=0.035)


@pytest.mark.parametrize(("name", "noise", "mean_count"), [("bym", 0.1, 5), ("bym2", 0.0, 0.5)])
def test_the_shortcuts_for_large_maps_stay_within_the_limits_of_the_full_computation(name, noise, mean_count):
    rng, side = np.random.default_rng(3), 65
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    graph, (x, y) = sparse.csr_array(sparse.kronsum(line, line)), np.indices((side, side)).reshape(2, -1) / side
    expected = rng.gamma(4, mean_count / 4, side**2)
    observed = 1.0 * rng.poisson(expected * np.exp(0.3 * np.sin(6 * x) * np.cos(5 * y) + rng.normal(0, noise, side**2)))
    quick, full = (
        fit_spatial(observed, expected, np.empty((side**2, 0)), graph, Model(name), effort)
        for effort in (None, fit.FULL)
    )
    assert quick.integration_points < full.integration_points / 2
    for part, limit in (("mean", 0.03), ("sd", 0.03), ("lower95", 0.06), ("upper95", 0.06)):
        assert (np.abs(getattr(quick.risks, part) - getattr(full.risks, part)) / full.risks.sd).max() < limit
    assert np.abs(quick.risks.above_one - full.risks.above_one).max() < 0.01
    assert quick.criteria.dic == pytest.approx(full.criteria.dic, abs=3)
