"""The space-time models written out densely, and their exact posteriors by importance sampling.

Nothing here comes from the engine. Each random effect is a vector of independent normals times the eigenvectors
of its structure, without the null space, which is what Knorr-Held's constraints come to.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, logsumexp


def root_of(structure):
    """B with BBᵀ the pseudo-inverse of the structure."""
    values, vectors = np.linalg.eigh(structure)
    kept = values > 1e-9 * values.max()
    return vectors[:, kept] / np.sqrt(values[kept])


def unit_scaled(root):
    return root / np.exp(np.log((root**2).sum(axis=1)).mean() / 2)


class DenseModel:
    """For a connected map. `parts` are designs: first the fixed effects, and then the random ones."""

    def __init__(self, adjacency, times, model):
        areas, periods, self.model = len(adjacency), len(times), model
        space = root_of(np.diag(adjacency.sum(axis=1)) - adjacency)
        space = unit_scaled(space) if model.scaled else space
        self._eigenvalues = np.linalg.eigvalsh(space @ space.T)
        links = np.diag(1 / np.diff(times), 1) + np.diag(1 / np.diff(times), -1)
        walk = unit_scaled(root_of(np.diag(links.sum(axis=1)) - links))
        centred, always, everywhere = (times - times.mean())[:, None], np.ones((periods, 1)), np.ones((areas, 1))
        fixed = {"yearly": np.eye(periods), "yearly-trends": np.eye(periods), "interaction": always}
        self.parts = [
            np.kron(everywhere, fixed.get(model.name, np.hstack([always, centred]))),
            np.kron(space, always),
            np.kron(np.eye(areas), always),
        ]
        if model.name in ("bernardinelli", "yearly-trends"):
            self.parts.append(np.kron(space if model.slopes == "icar" else np.eye(areas), centred))
        if model.name == "interaction":
            in_space = space if model.interaction in ("III", "IV") else np.eye(areas)
            in_time = walk if model.interaction in ("II", "IV") else np.eye(periods)
            self.parts += [np.kron(everywhere, walk), np.kron(in_space, in_time)]
        self.design = np.hstack(self.parts)
        self.part = np.repeat(np.arange(len(self.parts)), [part.shape[1] for part in self.parts])

    def prior(self, hyper):
        """The log prior of log precisions (BYM2 starts with logit φ), and each effect's precision: 0 if fixed."""
        taus = np.exp(hyper)
        if self.model.name != "interaction":
            log_prior = (0.5 * hyper - 0.0005 * taus).sum(axis=1)
        else:
            phi, deviations = expit(hyper[:, 0]), np.exp(-hyper[:, 1:] / 2)
            log_prior = (np.log(deviations) + np.log(0.01) * deviations).sum(axis=1)
            slope = (self._distance(expit(hyper[:, 0] + 0.01)) - self._distance(expit(hyper[:, 0] - 0.01))) / 0.02
            log_prior += np.log(slope) - np.log(2) * self._distance(phi) / self._distance(np.array([0.5]))
            log_prior[hyper[:, 0] > 12] = -np.inf
            taus[:, :2] = taus[:, 1:2] / np.column_stack([phi, 1 - phi])
        return log_prior, np.column_stack([np.zeros(len(hyper)), taus])[:, self.part]

    def _distance(self, phi):
        excess = np.outer(phi, self._eigenvalues - 1)
        return np.sqrt((excess - np.log1p(excess)).sum(axis=1))


@dataclass
class Sample:
    """Weighted draws. `log_risks` is draws × areas × periods."""

    log_risks: np.ndarray
    pattern: np.ndarray
    course: np.ndarray
    hyper: np.ndarray
    weights: np.ndarray

    def mean(self, values):
        return np.tensordot(self.weights, values, 1)

    def sd(self, values):
        return np.sqrt(self.mean((values - self.mean(values)) ** 2))

    def criteria(self, observed, expected):
        """DIC and WAIC."""
        known = expected > 0
        count, logs = observed[known], self.log_risks[:, known] + np.log(expected[known])

        def fit(logs):
            return count * logs - np.exp(logs) - gammaln(count + 1)

        fits = fit(logs)
        dic = -4 * self.mean(fits).sum() + 2 * fit(self.mean(logs)).sum()
        return dic, -2 * (np.log(self.mean(np.exp(fits))) - self.sd(fits) ** 2).sum()


def sample_posterior(dense, observed, expected, settings=1500, draws=24):
    """Hyperparameters come from a t fitted to earlier rounds, and effects from the Gaussian at their mode."""
    rng, count = np.random.default_rng(1), len(dense.parts) - 1
    centre, spread = np.full(count, 3.0), 6 * np.eye(count)
    for size, each in ((300, 4), (300, 4), (settings, draws)):
        proposal = stats.multivariate_t(centre, 1.3 * spread, df=5)
        normals = stats.qmc.Halton(count + 1, seed=rng).random(size)
        scores = stats.norm.ppf(normals[:, 1:]) * np.sqrt(5 / stats.chi2.ppf(normals[:, :1], 5))
        hyper = centre + scores @ np.linalg.cholesky(1.3 * spread).T
        hyper = hyper[((hyper > -12) & (hyper < 22)).all(axis=1) & (hyper[:, 1:] > -4).all(axis=1)]
        log_prior, precisions = dense.prior(hyper)
        effects, logs = _draw_effects(rng, dense.design, precisions, observed.ravel(), expected.ravel(), each)
        logs += (log_prior - proposal.logpdf(hyper))[:, None]
        weights = np.exp(logs - logsumexp(logs))
        centre = weights.sum(axis=1) @ hyper
        spread = np.cov(hyper.T, aweights=weights.sum(axis=1), ddof=0) + 0.05 * np.eye(count)
    kept = weights.ravel() > 1e-12
    effects = effects.reshape(-1, effects.shape[-1])[kept]

    def of(*parts):
        chosen = np.isin(dense.part, parts)
        return (effects[:, chosen] @ dense.design[:, chosen].T).reshape(-1, *observed.shape)

    course = of(0, 3) if dense.model.name == "interaction" else of(0)
    hyper = np.repeat(hyper, draws, axis=0)[kept]
    return Sample(of(*range(count + 1)), of(1, 2)[:, :, 0], course[:, 0], hyper, weights.ravel()[kept])


def _draw_effects(rng, design, precisions, observed, expected, draws):
    modes, diagonal = np.zeros(precisions.shape), np.arange(design.shape[1])
    for step in range(4):
        logs = modes @ design.T if step else np.log((observed + 0.5) / (expected + 0.5)) + 0 * modes[:, :1]
        fitted = expected * np.exp(logs)
        curvature = (design.T * fitted[:, None, :]) @ design
        curvature[:, diagonal, diagonal] += precisions
        modes = np.linalg.solve(curvature, ((observed - fitted + fitted * logs) @ design)[..., None])[..., 0]
    roots = np.linalg.cholesky(curvature)
    normals = rng.standard_normal((len(modes), draws // 2, design.shape[1]))
    normals = np.concatenate([normals, -normals], axis=1)
    effects = modes[:, None] + normals @ np.linalg.inv(roots)
    logs = effects @ design.T
    weights = (
        logs @ observed - np.exp(logs) @ expected - (precisions[:, None] * effects**2 - normals**2).sum(axis=2) / 2
    )
    halves = np.log(np.where(precisions > 0, precisions, 1)) / 2 - np.log(roots[:, diagonal, diagonal])
    return effects, weights + halves.sum(axis=1)[:, None]
