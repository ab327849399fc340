"""Expectation propagation at given hyperparameters: the evidence, its gradient and the latent field's moments.

Each observation's likelihood is stood in for by a Gaussian *site* on its log risk η = s + v, where s comes from
the latent field and v is the noise. Integrating v out turns that into a weaker site on s.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rif_stats.arrays import Floats
from rif_stats.compiled import over_rows
from rif_stats.inla import tilted
from rif_stats.inla.mode import Point
from rif_stats.inla.sparse.solver import SingularError
from rif_stats.inla.system import System
from rif_stats.inla.terms import FixedEffects, Setting, Term

_MOST_SWEEPS = 80
_MOST_MEAN_STEPS = 6
_DIFFERENCE = 1e-4
_LEAST_CAVITY_SHARE = 1e-12


@dataclass(frozen=True)
class Conditional:
    """The approximation at one point. Moments are those of s; `fixed_covariance[k]` is cov(βₖ, s)."""

    noise: float
    site_precision: Floats
    site_shift: Floats
    third_cumulant: Floats
    mean: Floats
    variance: Floats
    cavity_mean: Floats
    cavity_variance: Floats
    coefficients: Floats
    coefficient_covariance: Floats
    fixed_covariance: Floats
    settled: bool


class Propagation:
    """A model and its data. `tolerance` is roughly the error allowed in the log evidence."""

    def __init__(
        self, observed: Floats, expected: Floats, fixed: FixedEffects, terms: Sequence[Term], tolerance: float
    ) -> None:
        self._observed, self._expected, self._terms, self._tolerance = observed, expected, terms, tolerance
        self._fixed_count = len(fixed.names) + 1
        self._system = System([fixed.block, *(term.block for term in terms if term.block is not None)])
        ends = np.cumsum([0, *(len(term.axes(1.0)) for term in terms)]).tolist()
        self._own_axes = [slice(start, stop) for start, stop in pairwise(ends)]

    def by_term(self, coordinates: Floats) -> list[tuple[Term, Floats]]:
        return [(term, coordinates[own]) for term, own in zip(self._terms, self._own_axes, strict=True)]

    def evaluate(self, coordinates: Floats, near: Point[Conditional] | None) -> Point[Conditional] | None:
        """Starts from the sites of a point nearby. Returns None where the arithmetic breaks down."""
        setting = self._setting(coordinates)
        if near is None:
            overall = np.full(self._observed.size, np.log(self._observed.sum() / self._expected.sum()))
            sites = self._match(overall, np.full(overall.size, 0.2))
        else:
            # The neighbour's cavities with this point's noise are a better guess than its sites.
            sites = self._match(near.state.cavity_mean, near.state.cavity_variance + setting.noise)
        try:
            with np.errstate(all="ignore"):
                point = self._iterate(coordinates, setting, sites)
        except SingularError:
            return None
        return point if np.isfinite([point.log_density, *point.gradient]).all() else None

    def _setting(self, coordinates: Floats) -> Setting:
        parts = [term.setting(own) for term, own in self.by_term(coordinates)]
        weights = (1.0, *(weight for part in parts for weight in part.weights))
        return Setting(weights, sum(part.noise for part in parts), sum(part.log_density for part in parts))

    def _match(self, centre: Floats, variance: Floats) -> Floats:
        sites = np.empty((5, centre.size))
        over_rows(tilted.match_sites, centre.size, self._observed, self._expected, centre, variance, sites)
        return sites

    def _iterate(self, coordinates: Floats, setting: Setting, sites: Floats) -> Point[Conditional]:
        system, noise = self._system, setting.noise
        wanted_precision, wanted_shift = sites[:2] / (1 + noise * sites[0])
        precision, shift = wanted_precision, wanted_shift
        damping, last_mismatch, settled = 1.0, np.inf, False
        for _ in range(_MOST_SWEEPS):
            precision = precision + damping * (wanted_precision - precision)
            shift = shift + damping * (wanted_shift - shift)
            log_determinant = system.factorise(np.array(setting.weights), precision)
            variance = system.predictor_variances()
            share = np.maximum(1 - precision * variance, _LEAST_CAVITY_SHARE)
            cavity_variance = variance / share
            field = system.solve(system.design_transposed @ shift)
            # The variances settle sooner than the means, and the means can be moved without a new factorisation.
            for mean_step in range(_MOST_MEAN_STEPS):
                mean = system.design @ field
                cavity_mean = (mean - variance * shift) / share
                sites = self._match(cavity_mean, cavity_variance + noise)
                wanted_precision, wanted_shift = sites[:2] / (1 + noise * sites[0])
                change = wanted_precision - precision
                mismatch = float(np.sum(change**2 * variance / (precision + wanted_precision + 1e-300)))
                if not mismatch < self._tolerance or mean_step == _MOST_MEAN_STEPS - 1:
                    break
                pull = wanted_shift - shift - change * mean
                move = system.solve(system.design_transposed @ pull)
                if pull @ (system.design @ move) < self._tolerance / 10:
                    settled = True
                    break
                shift, field = shift + pull, field + move
            if settled or not np.isfinite(mismatch):
                break
            if mismatch > 0.8 * last_mismatch:
                damping = max(damping * 0.7, 0.2)
            last_mismatch = mismatch

        residual = shift - precision * cavity_mean
        site_integrals = np.log(share) + (shift + residual) * cavity_mean + variance * residual**2
        evidence = sites[2].sum() + (shift @ mean - log_determinant - site_integrals.sum()) / 2
        gradient = self._gradient(coordinates, system.expected_squares(field), float(sites[3].sum()))
        columns = np.array([system.solve(unit) for unit in np.eye(self._fixed_count, system.size)])
        state = Conditional(
            noise, sites[0].copy(), sites[1].copy(), sites[4].copy(), mean, variance, cavity_mean, cavity_variance,
            field[: self._fixed_count].copy(), columns[:, : self._fixed_count].copy(), (system.design @ columns.T).T,
            settled,
        )  # fmt: skip
        return Point(coordinates, float(evidence) + setting.log_density, gradient, state)

    def _gradient(self, coordinates: Floats, expected_squares: Floats, noise_slope: float) -> Floats:
        """At a fixed point the sites may be held still, which leaves only the cheap `setting` to differentiate."""

        def objective(moved: Floats) -> float:
            setting = self._setting(moved)
            return setting.log_density + noise_slope * setting.noise - float(expected_squares @ setting.weights) / 2

        steps = _DIFFERENCE * np.eye(coordinates.size)
        rises = [objective(coordinates + step) - objective(coordinates - step) for step in steps]
        return np.array([rise / (2 * _DIFFERENCE) for rise in rises])
