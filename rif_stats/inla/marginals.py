"""Summaries of each observation's risk: a mixture, over the integration points, of tilted densities."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from rif_stats.arrays import Floats, Integers
from rif_stats.compiled import compiled, over_rows
from rif_stats.inla.posterior import Criteria, Risks
from rif_stats.inla.tilted import MOST_NODES, find_mode, node_spacing

_NEGLIGIBLE = -13.0
_PROBABILITIES = np.array([0.025, 0.5, 0.975])


def summarise_risks(
    observed: Floats, expected: Floats, components: Floats, weights: Floats, threshold: float
) -> tuple[Risks, Criteria]:
    """`components[point]` holds the rows y, c, m and p of the tilted densities at that point."""
    out = np.empty((11, observed.size))
    cuts = np.array([0.0, math.log(threshold)])
    arguments = observed, expected, components, weights / weights.sum(), cuts, out
    over_rows(_summarise, observed.size, *arguments, cost=weights.size)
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


@compiled
def _mixture_at(at: float, tables: Floats, frames: Floats, sizes: Integers) -> tuple[float, float]:
    """The distribution function and density. A frame is a table's first node, spacing and weight."""
    below, density = 0.0, 0.0
    for point in range(sizes.size):
        place, weight = (at - frames[point, 0]) / frames[point, 1], frames[point, 2]
        if place >= sizes[point] - 1:
            below += weight * tables[point, sizes[point] - 1, 1]
        elif place > 0:
            node = int(place)
            share, left, right = place - node, tables[point, node, 0], tables[point, node + 1, 0]
            rise = tables[point, node + 1, 1] - tables[point, node, 1]
            square, cube = 3 * rise - 2 * left - right, left + right - 2 * rise
            below += weight * (tables[point, node, 1] + share * (left + share * (square + share * cube)))
            density += weight * (left + share * (2 * square + 3 * share * cube)) / frames[point, 1]
    return below, density


@compiled
def _summarise(
    start: int, stop: int, observed: Floats, expected: Floats, components: Floats, weights: Floats, cuts: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Rows of `out`: mean and sd of θ; three quantiles of η; P(η > each cut); the mean of η; and, for the log
    likelihood less its saturated value, the mean, the variance and the log of the mean of its exponential."""
    points = weights.size
    tables, frames = np.empty((points, 2 * MOST_NODES + 2, 2)), np.empty((points, 3))
    sizes = np.empty(points, np.int64)
    for row in range(start, stop):
        count, exposure = observed[row], expected[row]
        best = math.log(count / exposure) if count > 0 else 0.0
        risk = risk_square = log = log_square = fit = fit_square = likelihood = 0.0
        lowest, highest, origin, reference = math.inf, -math.inf, 0.0, -math.inf
        for point in range(points):
            precision = components[point, 3, row]
            mode, mean = find_mode(
                components[point, 0, row], components[point, 1, row], components[point, 2, row], precision
            )
            spacing, at_mode = node_spacing(mean, precision, 0.6), math.exp(mode)
            if point == 0:
                origin = at_mode
            fit_at_mode = count * (mode - best) - (exposure * at_mode - count)
            if fit_at_mode > reference:
                likelihood *= math.exp(reference - fit_at_mode)
                reference = fit_at_mode

            ratio, growth, first = math.expm1(-spacing), 0.0, 0
            while first > -MOST_NODES and (
                -mean * (growth - first * spacing) - precision * (first * spacing) ** 2 / 2 > _NEGLIGIBLE
            ):
                first -= 1
                growth += ratio * (1 + growth)
            ratio, scale = math.expm1(spacing), math.exp(first * spacing)
            mass = own_risk = own_risk_square = own_log = own_log_square = own_fit = own_fit_square = own_like = 0.0
            size = 0
            while size < tables.shape[1]:
                offset = (first + size) * spacing
                if size == -first or scale == 0:
                    scale = math.exp(offset)
                log_density = -mean * (scale - 1 - offset) - precision * offset * offset / 2
                if offset > 0 and not log_density + 2 * offset > _NEGLIGIBLE:
                    break
                density = math.exp(log_density)
                slope = -spacing * density * (mean * (scale - 1) + precision * offset)
                tables[point, size, 0], tables[point, size, 1] = density, mass + density / 2 - slope / 12
                value = fit_at_mode + count * offset - exposure * at_mode * (scale - 1)
                mass += density
                own_risk += density * (at_mode * scale - origin)
                own_risk_square += density * (at_mode * scale - origin) ** 2
                own_log += density * (mode + offset)
                own_log_square += density * (mode + offset) ** 2
                own_fit += density * value
                own_fit_square += density * value * value
                own_like += math.exp(log_density + value - reference)
                scale += ratio * scale
                size += 1
            weight = weights[point] / mass
            sizes[point] = size
            frames[point, 0], frames[point, 1], frames[point, 2] = mode + first * spacing, spacing, weight
            lowest, highest = min(lowest, frames[point, 0]), max(highest, mode + (first + size) * spacing)
            risk += weight * own_risk
            risk_square += weight * own_risk_square
            log += weight * own_log
            log_square += weight * own_log_square
            fit += weight * own_fit
            fit_square += weight * own_fit_square
            likelihood += weight * own_like

        out[0, row], out[1, row] = origin + risk, math.sqrt(max(risk_square - risk * risk, 0.0))
        deviation = math.sqrt(max(log_square - log * log, 1e-24))
        for which in range(3):
            low, high, at = lowest, highest, log + 1.96 * (which - 1) * deviation
            for _ in range(100):
                below, density = _mixture_at(at, tables, frames, sizes)
                gap = _PROBABILITIES[which] - below
                if abs(gap) < 1e-7:
                    break
                low, high = (at, high) if gap > 0 else (low, at)
                at += gap / density
                if not low < at < high:
                    at = (low + high) / 2
            out[2 + which, row] = at
        for which in range(2):
            out[5 + which, row] = min(max(1 - _mixture_at(cuts[which], tables, frames, sizes)[0], 0.0), 1.0)
        out[7, row], out[8, row], out[9, row] = log, fit, fit_square - fit * fit
        out[10, row] = reference + math.log(likelihood)
