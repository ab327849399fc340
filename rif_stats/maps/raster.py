"""A regular grid of values."""

from dataclasses import dataclass

from rif_stats.arrays import Floats


@dataclass(frozen=True)
class Raster:
    """Square cells of side `cell`. Row 0 is the northernmost, (`west`, `north`) its outer corner. NaN is empty."""

    values: Floats
    west: float
    north: float
    cell: float

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        rows, columns = self.values.shape
        return self.west, self.north - rows * self.cell, self.west + columns * self.cell, self.north
