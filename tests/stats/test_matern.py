import numpy as np
import pytest
from scipy import sparse, stats

from rif_stats.inla.matern import GammaRange, Matern, PcRange
from rif_stats.inla.priors import GammaPrior, PcPrior
from rif_stats.inla.system import System
from rif_stats.inla.terms import FixedEffects
from rif_stats.models.surface import SurfaceModel, fit_surface
from tests.support.matern import matern_correlation, sample_cox_process


def dense_precision(term, coordinates):
    weights = term.setting(coordinates).weights
    return sum(weight * part for weight, part in zip(weights, term.block.structures, strict=True)).toarray()


@pytest.mark.parametrize(("smoothness", "range_in_cells", "gap"), [(2, 10, 0.02), (2, 18, 0.01), (1, 10, 0.03)])
def test_the_correlation_is_the_matern_function_and_the_margin_keeps_the_variance_even(smoothness, range_in_cells, gap):
    term = Matern(np.ones((31, 41), bool), 200, smoothness, GammaRange(), GammaPrior())
    system, sd = System([term.block]), 0.5
    system.factorise(np.array(term.setting(np.log([sd**-2, range_in_cells])).weights), np.zeros(31 * 41))
    assert system.predictor_variances() == pytest.approx(sd**2, rel=0.02)

    middle = np.eye(1, 31 * 41, 15 * 41 + 20)[0]
    covariance = system.design @ system.solve(system.design_transposed @ middle)
    rows, columns = np.indices((31, 41))
    wanted = matern_correlation(np.hypot(rows - 15, columns - 20).ravel(), range_in_cells, smoothness)
    assert covariance / sd**2 == pytest.approx(wanted, abs=gap)


@pytest.mark.parametrize("smoothness", [1, 2])
@pytest.mark.parametrize(
    ("range_prior", "prior", "range_law", "sd_density"),
    [
        (
            GammaRange(),
            GammaPrior(1, 0.01),
            stats.gamma(6.5, scale=2000 / 6.5),
            lambda sd: stats.expon(scale=100).pdf(sd**-2) / sd**3,
        ),
        (
            PcRange(800, 0.1),
            PcPrior(1, 0.01),
            stats.invgamma(1, scale=800 * np.log(10)),
            stats.expon(scale=1 / np.log(100)).pdf,
        ),
    ],
)
def test_the_log_density_is_the_priors_and_the_dense_determinant(smoothness, range_prior, prior, range_law, sd_density):
    term, gaps = Matern(np.ones((3, 5), bool), 900, smoothness, range_prior, prior), []
    for sd, metres in [(0.1, 1000), (0.4, 2500), (1.5, 6000)]:
        coordinates = np.log([sd**-2, metres / 900])
        wanted = np.log(sd * sd_density(sd) * metres * range_law.pdf(metres))
        wanted += np.linalg.slogdet(dense_precision(term, coordinates))[1] / 2
        gaps.append(term.setting(coordinates).log_density - wanted)
    assert np.ptp(gaps) < 1e-6
    assert range_prior.quantile(0.3) == pytest.approx(range_law.ppf(0.3))


def test_many_right_sides_are_solved_as_a_dense_solver_does():
    term, rng = Matern(np.ones((9, 14), bool), 1000, 2, GammaRange(), GammaPrior()), np.random.default_rng(1)
    system, coordinates, sites = System([term.block]), np.log([4, 3]), rng.uniform(0, 2, 9 * 14)
    system.factorise(np.array(term.setting(coordinates).weights), sites)
    dense = dense_precision(term, coordinates) + np.diag(system.design_transposed @ sites)
    right = rng.normal(size=(system.size, 7))
    assert system.solve(right) == pytest.approx(np.linalg.solve(dense, right), abs=1e-9)


def test_a_small_grid_agrees_with_mcmc_on_the_exact_matern_covariance():
    rng, (rows, columns) = np.random.default_rng(3), np.indices((8, 10))
    inside = rows + columns > 1
    places = 200.0 * np.column_stack([rows[inside], columns[inside]])
    expected = rng.gamma(2, 0.8, len(places)) * (rng.random(len(places)) > 0.1)
    observed = (
        rng.poisson(expected * (0.7 + 2.5 * np.exp(-np.sum((places - [1000, 1400]) ** 2, axis=1) / 500**2))) * 1.0
    )
    halves = np.array([expected * (places[:, 1] < 1000), expected * (places[:, 1] >= 1000)])
    halves /= halves.sum(axis=1, keepdims=True)

    no_covariates = FixedEffects((), np.empty((len(places), 0)))
    fit = fit_surface(observed, expected, inside, no_covariates, SurfaceModel(), sparse.csr_array(halves))
    risks, draws = sample_cox_process(observed, expected, places, rng)

    assert fit.converged
    for ours, theirs in ((fit.risks, risks), (fit.averages, risks @ halves.T)):
        sd = theirs.std(axis=0)
        assert (np.abs(ours.mean - theirs.mean(axis=0)) / sd).max() < 0.1
        assert ours.sd == pytest.approx(sd, rel=0.08)
        assert (np.abs([ours.lower95, ours.upper95] - np.quantile(theirs, [0.025, 0.975], axis=0)) / sd).max() < 0.3
        assert ours.exceedance == pytest.approx((theirs > 1.2).mean(axis=0), abs=0.04)
    for name, ours in (fit.hyperparameters | fit.fixed_effects).items():
        theirs = draws[name]
        assert ours.mean == pytest.approx(theirs.mean(), abs=0.15 * theirs.std())
        assert ours.sd == pytest.approx(theirs.std(), rel=0.12)
        curve = fit.densities[fit.densities["parameter"] == name]
        below_median = np.interp(
            np.median(theirs), curve["value"], curve["posterior"].cumsum() - curve["posterior"] / 2
        )
        assert below_median * np.diff(curve["value"])[0] == pytest.approx(0.5, abs=0.06)
    curve = fit.densities[fit.densities["parameter"] == "range_metres"]
    assert curve["prior"].to_numpy() == pytest.approx(stats.gamma(6.5, scale=2000 / 6.5).pdf(curve["value"]), abs=5e-6)
