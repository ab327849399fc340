"""What a fit returns, whichever engine made it."""

import math
from dataclasses import dataclass

import numpy as np

from rif_stats.arrays import Floats


@dataclass(frozen=True)
class Risks:
    """The posterior of θ = exp(η). `exceedance` is P(θ > threshold)."""

    mean: Floats
    sd: Floats
    lower95: Floats
    median: Floats
    upper95: Floats
    above_one: Floats
    exceedance: Floats


@dataclass(frozen=True)
class Criteria:
    """DIC (Spiegelhalter et al. 2002), with the posterior mean of log θ plugged in, and WAIC (Watanabe 2010)."""

    dic: float
    mean_deviance: float
    plug_in_deviance: float
    p_d: float
    waic: float
    p_waic: float


@dataclass(frozen=True)
class Estimate:
    mean: float
    sd: float
    lower95: float
    median: float
    upper95: float


@dataclass(frozen=True)
class FixedEffect(Estimate):
    """A coefficient on the log scale, and the relative risk for one unit more of its covariate.

    The risks are undefined where they are too large for a number.
    """

    relative_risk: float | None
    relative_risk_lower95: float | None
    relative_risk_upper95: float | None

    @classmethod
    def of(cls, log: Estimate) -> "FixedEffect":
        risks = (math.exp(value) if value < 700 else None for value in (log.median, log.lower95, log.upper95))
        return cls(log.mean, log.sd, log.lower95, log.median, log.upper95, *risks)


@dataclass(frozen=True)
class PartialRisks:
    """The posterior mean and limits of the exponential of a part of the log risk."""

    mean: Floats
    lower95: Floats
    upper95: Floats


@dataclass(frozen=True)
class Posterior:
    """`residual` leaves out the fixed effects, and `spatial` the unstructured effect as well."""

    risks: Risks
    residual: PartialRisks | None
    spatial: PartialRisks | None
    criteria: Criteria
    fixed_effects: dict[str, FixedEffect]
    hyperparameters: dict[str, Estimate]
    spatial_share: float | None
    converged: bool
    integration_points: int


def estimate(values: Floats, weights: Floats) -> Estimate:
    """Summarises a weighted sample, in which equal values may repeat."""
    distinct, number = np.unique(values, return_inverse=True)
    shares = np.bincount(number, weights) / weights.sum()
    mean = float(shares @ distinct)
    limits = np.interp([0.025, 0.5, 0.975], np.cumsum(shares) - shares / 2, distinct)
    return Estimate(mean, float(np.sqrt(shares @ (distinct - mean) ** 2)), *map(float, limits))
