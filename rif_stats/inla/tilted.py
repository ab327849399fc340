"""Quadrature of one observation's tilted density, p(η) ∝ exp(yη - c·exp(η) - p(η - m)²/2).

That is a Poisson likelihood times a Gaussian, and also (with p = 0) the log of a gamma variable. It is smooth and
log-concave, so the trapezoid rule converges geometrically. Everything is measured from the mode, which keeps
counts in the millions exact.
"""

import math

import numpy as np

from rif_stats.arrays import Floats, Integers
from rif_stats.compiled import compiled

MOST_NODES = 400
_NEGLIGIBLE, _NEGLIGIBLE_IN_TABLES = -19.0, -13.0
_PROBABILITIES = np.array([0.025, 0.5, 0.975])


@compiled
def find_mode(count: float, rate: float, centre: float, precision: float) -> tuple[float, float]:
    """The mode, and c·exp(η) there."""
    mode = centre
    if count > 0 and rate > 0:
        mode = (count * math.log(count / rate) + precision * centre) / (count + precision)
    mode = min(mode, 100.0)
    mean = rate * math.exp(mode)
    for _ in range(200):
        step = (count - mean - precision * (mode - centre)) / (mean + precision)
        if step * step * (mean + precision) < 1e-18:
            break
        mode += min(step, 2.0)
        mean = rate * math.exp(mode)
    return mode, mean


@compiled
def node_spacing(mean: float, precision: float, in_deviations: float) -> float:
    """Fine enough for the peak and for the cliff of exp(η), unless the left tail would need too many nodes."""
    tail = min(math.sqrt(-2 * _NEGLIGIBLE / precision), math.sqrt(-2 * _NEGLIGIBLE / mean) - _NEGLIGIBLE / mean)
    return max(in_deviations * min(1 / math.sqrt(mean + precision), 0.6), tail / MOST_NODES)


@compiled
def match_sites(
    start: int, stop: int, observed: Floats, expected: Floats, centre: Floats, variance: Floats, out: Floats
) -> None:
    """For each Gaussian cavity, the site exp(bη - wη²/2) that gives it the tilted mean and variance.

    The rows of `out` are w, b, the log of the tilted integral (without log y! and y·log E), the derivative
    of that with respect to the cavity's variance, and the tilted third cumulant.
    """
    for row in range(start, stop):
        if expected[row] == 0:
            for part in range(5):
                out[part, row] = 0.0
            continue
        count, precision = observed[row], 1 / variance[row]
        mode, mean = find_mode(count, expected[row], centre[row], precision)
        spacing = node_spacing(mean, precision, 0.8)
        mass, first, second, third, rise, rise_squared = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for side in range(2):
            step = spacing if side else -spacing
            ratio, offset, growth = math.expm1(step), 0.0, 0.0
            for _ in range(MOST_NODES):
                offset += step
                growth += ratio * (1 + growth)
                log_density = -mean * (growth - offset) - precision * offset * offset / 2
                if not log_density > _NEGLIGIBLE - 4 * max(offset, 0.0):
                    break
                density = math.exp(log_density)
                mass += density
                first += density * offset
                second += density * offset * offset
                third += density * offset * offset * offset
                rise += density * growth
                rise_squared += density * growth * growth
        first, rise = first / mass, rise / mass
        spread = second / mass - first * first
        # Two forms of the same derivatives of the log integral; each cancels badly where the other does not.
        if mean * (1 + variance[row]) < precision:
            slope = count - mean * (1 + rise)
            bend = mean * (1 + rise) - mean * mean * (rise_squared / mass - rise * rise)
            site = bend / (1 - variance[row] * bend)
        else:
            slope = (mode + first - centre[row]) * precision
            bend = precision - spread * precision * precision
            site = max(1 / spread - precision, 0.0)
        peak = count * mode - mean - precision * (mode - centre[row]) ** 2 / 2
        out[0, row] = site
        out[1, row] = slope + site * (mode + first)
        out[2, row] = peak + math.log(mass * spacing * math.sqrt(precision / (2 * math.pi)))
        out[3, row] = (slope * slope - bend) / 2
        out[4, row] = third / mass - 3 * first * spread - first * first * first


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
def summarise_mixtures(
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
                -mean * (growth - first * spacing) - precision * (first * spacing) ** 2 / 2 > _NEGLIGIBLE_IN_TABLES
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
                if offset > 0 and not log_density + 2 * offset > _NEGLIGIBLE_IN_TABLES:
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
