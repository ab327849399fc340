"""Made-up maps, and slow dense computations to compare the engine with."""

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay


def random_map(rng, size, islands=0):
    """A dense adjacency matrix."""
    adjacency = np.zeros((size, size))
    for triangle in Delaunay(rng.uniform(size=(size - islands, 2))).simplices:
        adjacency[np.ix_(triangle, triangle)] = 1
    np.fill_diagonal(adjacency, 0)
    return adjacency


def frames(observed, expected, adjacency, **covariates):
    codes = np.array([f"a{number:04}" for number in range(len(observed))])
    first, second = np.nonzero(adjacency)
    areas = pd.DataFrame({"area_id": codes, "observed": observed, "expected": expected, **covariates})
    return areas, pd.DataFrame({"area_id": codes[first], "neighbour_id": codes[second]})


def icar_covariance(adjacency, scaled):
    """At unit precision: the pseudo-inverse on each component, and 1 for an island."""
    covariance, (_, component) = np.eye(len(adjacency)), connected_components(adjacency)
    for number in np.flatnonzero(np.bincount(component) > 1):
        block = np.ix_(component == number, component == number)
        own = linalg.pinvh(np.diag(adjacency[block].sum(axis=1)) - adjacency[block], rtol=1e-10)
        covariance[block] = own / np.exp(np.log(np.diag(own)).mean()) if scaled else own
    return covariance


def importance_sample(rng, observed, expected, design, spatial, settings, draws):
    """The exact posterior, up to Monte Carlo error, on a grid of hyperparameters.

    A setting is the spatial term's variance, the independent term's, and the log prior. At each, the standardised
    effects are drawn from a heavy-tailed law round their mode. Returns the weights, the setting of each draw, and
    draws of the coefficients, of u and of v.
    """
    values, vectors = linalg.eigh(spatial)
    root, size, fixed = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-9], len(observed), design.shape[1]
    logs, parts = [], []
    for number, (structured, noise, log_prior) in enumerate(settings):
        blocks = [
            design,
            np.sqrt(structured) * root[:, : root.shape[1] * bool(structured)],
            np.sqrt(noise) * np.eye(size)[:, : size * bool(noise)],
        ]
        loading = np.hstack(blocks)
        prior = np.r_[0, np.full(fixed - 1, 1e-5), np.ones(loading.shape[1] - fixed)]
        mode = np.zeros(prior.size)
        for _ in range(100):
            means = expected * np.exp(loading @ mode)
            curvature = np.diag(prior) + loading.T @ (means[:, None] * loading)
            step = linalg.solve(curvature, loading.T @ (observed - means) - prior * mode, assume_a="pos")
            mode += step / max(1, np.abs(loading @ step).max())
            if np.abs(step).max() < 1e-8:
                break
        upper, freedom = linalg.cholesky(curvature), 12
        scores = rng.normal(size=(draws, prior.size)) / np.sqrt(rng.chisquare(freedom, (draws, 1)) / freedom)
        drawn = mode + linalg.solve_triangular(upper, scores.T).T
        eta = drawn @ loading.T
        proposal = np.log(np.diag(upper)).sum() - (freedom + prior.size) / 2 * np.log1p(
            (scores**2).sum(axis=1) / freedom
        )
        logs.append(log_prior + eta @ observed - np.exp(eta.clip(max=50)) @ expected - drawn**2 @ prior / 2 - proposal)
        pieces = np.split(drawn, np.cumsum([block.shape[1] for block in blocks])[:-1], axis=1)
        parts.append((np.full(draws, number), pieces[0], pieces[1] @ blocks[1].T, pieces[2] @ blocks[2].T))
    weights = np.exp(np.concatenate(logs) - np.max(logs))
    return weights / weights.sum(), *map(np.concatenate, zip(*parts, strict=True))


def summarise(values, weights):
    """The mean, standard deviation and 95% limits of each column."""
    mean, limits = weights @ values, np.empty((2, values.shape[1]))
    for number, column in enumerate(np.ascontiguousarray(values.T)):
        order = np.argsort(column)
        limits[:, number] = column[order[np.searchsorted(np.cumsum(weights[order]), [0.025, 0.975])]]
    return mean, np.sqrt(weights @ (values - mean) ** 2), *limits
