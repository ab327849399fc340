"""Quadrature of one observation's tilted density, p(η) ∝ exp(yη - c·exp(η) - p(η - m)²/2).

That is a Poisson likelihood times a Gaussian, and also (with p = 0) the log of a gamma variable. It is smooth and
log-concave, so the trapezoid rule converges geometrically. Everything is measured from the mode, which keeps
counts in the millions exact.
"""

import math

from rif_stats.arrays import Floats
from rif_stats.compiled import compiled

MOST_NODES = 400
_NEGLIGIBLE = -19.0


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
    tail = min(math.sqrt(-2 * _NEGLIGIBLE / precision), 1 - _NEGLIGIBLE / mean)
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
