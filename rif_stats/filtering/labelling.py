"""Random labelling: a fixed number of cases, each given to a record with a chance in proportion to its weight."""

import numpy as np

from rif_stats.arrays import Floats, Integers
from rif_stats.compiled import compiled
from rif_stats.errors import InputError

MOST_CASES = 8_000_000
MOST_SIMULATIONS = 99_999
# Past this many cases a record, one binomial for each record is quicker than one uniform for each case.
_CROWDED = 3


class Labelling:
    """Draw k depends only on the seed and on k, so it is the same however the work is divided."""

    def __init__(self, weights: Floats, cases: int, seed: int, stream: int = 0) -> None:
        if cases > MOST_CASES:
            raise InputError(f"there are {cases:,} cases to simulate; the limit is {MOST_CASES:,}")
        if not weights.sum() > 0:
            raise InputError("no cases are expected anywhere, so there is nowhere to put simulated ones")
        self.cases, self._size, self._seed = cases, weights.size, (seed, stream)
        self._possible = np.flatnonzero(weights > 0).astype(np.int32)
        self._shares = weights[self._possible] / weights.sum()
        self._crowded = cases > _CROWDED * self._possible.size
        self._cumulative = np.cumsum(self._shares)
        self._cumulative[-1] = 2.0
        self._guide = np.searchsorted(self._cumulative, np.arange(self._shares.size + 1) / self._shares.size, "right")

    @property
    def entries(self) -> int:
        """The length of what `draw` returns."""
        return self._possible.size if self._crowded else self.cases

    def draw(self, number: int) -> tuple[Integers, Integers]:
        """Records, and the cases given to each. A record may be listed more than once."""
        random = np.random.default_rng([*self._seed, number])
        if self._crowded:
            return self._possible, random.multinomial(self.cases, self._shares)
        picked = _pick(random.random(self.cases), self._cumulative, self._guide, self._possible)
        return picked, np.ones(self.cases, np.int64)

    def counts(self, number: int) -> Floats:
        return np.bincount(*self.draw(number), self._size).astype(float)


@compiled
def _pick(uniforms: Floats, cumulative: Floats, guide: Integers, possible: Integers) -> Integers:
    picked = np.empty(uniforms.size, np.int32)
    for case in range(uniforms.size):
        record = guide[int(uniforms[case] * cumulative.size)]
        while cumulative[record] <= uniforms[case]:
            record += 1
        picked[case] = possible[record]
    return picked


def check_simulations(simulations: int, least: int) -> None:
    if not least <= simulations <= MOST_SIMULATIONS:
        raise InputError(f"the number of simulations must be from {least} to {MOST_SIMULATIONS:,}")
