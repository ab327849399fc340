"""Summaries of each observation's risk: a mixture, over the integration points, of tilted densities."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from rif_stats.arrays import Floats
from rif_stats.compiled import over_rows
from rif_stats.inla.posterior import Criteria, Risks
from rif_stats.inla.tilted import summarise_mixtures


def summarise_risks(
    observed: Floats, expected: Floats, components: Floats, weights: Floats, threshold: float
) -> tuple[Risks, Criteria]:
    """`components[point]` holds the rows y, c, m and p of the tilted densities at that point."""
    out = np.empty((11, observed.size))
    cuts = np.array([0.0, math.log(threshold)])
    arguments = observed, expected, components, weights / weights.sum(), cuts, out
    over_rows(summarise_mixtures, observed.size, *arguments, cost=weights.size)
    risks = Risks(out[0], out[1], np.exp(out[2]), np.exp(out[3]), np.exp(out[4]), out[5], out[6])

    known = expected > 0
    count, (mean_log, mean_fit, fit_variance, likelihood) = observed[known], out[7:, known]
    saturated = xlogy(count, count) - count - gammaln(count + 1)
    fitted = expected[known] * np.exp(mean_log)
    plug_in = -2 * float(np.sum(xlogy(count, fitted) - fitted - gammaln(count + 1)))
    deviance = -2 * float(np.sum(saturated + mean_fit))
    p_waic = float(fit_variance.sum())
    waic = -2 * (float(np.sum(saturated + likelihood)) - p_waic)
    return risks, Criteria(2 * deviance - plug_in, deviance, plug_in, deviance - plug_in, waic, p_waic)
