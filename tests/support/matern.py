"""A log-Gaussian Cox process by brute force: the Bessel function's covariance, dense factors and Metropolis steps."""

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist


def matern_correlation(distance, range_, smoothness):
    scaled = np.sqrt(8 * smoothness) * np.maximum(distance / range_, 1e-9)
    return scaled**smoothness * special.kv(smoothness, scaled) / (2 ** (smoothness - 1) * special.gamma(smoothness))


def sample_cox_process(observed, expected, places, rng, chains=48, steps=5000):
    """Draws of the risks and the parameters, at smoothness 2 under the Toronto study's priors.

    The field is sd · L(range) z for standard normal z, with the range on a fine ladder. The flat intercept is
    integrated out, and drawn afterwards.
    """
    ladder = np.arange(200.0, 7000, 100)
    distances, number = np.unique(cdist(places, places), return_inverse=True)
    roots = np.linalg.cholesky([matern_correlation(distances, each, 2)[number] for each in ladder]).astype(np.float32)
    range_prior = stats.gamma(6.5, scale=2000 / 6.5).logpdf(ladder)

    def shape_of(own_roots, z):
        return (own_roots @ z[..., None].astype(np.float32))[..., 0]

    def log_target(shape, log_sd, rung):
        field = np.exp(log_sd)[:, None] * shape
        likelihood = field @ observed - observed.sum() * np.log(np.exp(field) @ expected)
        return likelihood - 2 * log_sd - 0.01 * np.exp(-2 * log_sd) + range_prior[rung]

    z, log_sd, rung = rng.normal(size=(chains, len(places))), np.full(chains, -1.0), np.full(chains, 18)
    own_roots = roots[rung]
    shape, kept = shape_of(own_roots, z), []
    current = log_target(shape, log_sd, rung)
    for step in range(steps):
        # Crank-Nicolson steps of z, which leave its prior as it is, take turns with those of the two parameters.
        new_z, new_sd, new_rung, new_roots = z, log_sd, rung, own_roots
        if step % 4:
            new_z = 0.96 * z + 0.28 * rng.normal(size=z.shape)
        else:
            new_sd, moved = log_sd + rng.normal(0, 0.2, chains), rung + rng.integers(-4, 5, chains)
            new_rung = np.where((moved >= 0) & (moved < ladder.size), moved, rung)
            new_roots = roots[new_rung]
        new_shape = shape_of(new_roots, new_z)
        proposed = log_target(new_shape, new_sd, new_rung)
        taken = np.log(rng.random(chains)) < proposed - current
        for old, new in ((z, new_z), (log_sd, new_sd), (rung, new_rung), (shape, new_shape), (current, proposed)):
            old[taken] = new[taken]
        if new_roots is not own_roots:
            own_roots[taken] = new_roots[taken]
        if step >= 500 and step % 10 == 0:
            kept.append((np.exp(np.exp(log_sd)[:, None] * shape), np.exp(log_sd), ladder[rung]))
    relative, sd, metres = map(np.concatenate, zip(*kept, strict=True))
    level = rng.gamma(observed.sum(), 1 / (relative @ expected))
    return level[:, None] * relative, {"sd": sd, "range_metres": metres, "intercept": np.log(level)}
