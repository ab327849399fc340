"""Classes of values, with their colours and labels. A value equal to a break belongs to the class above it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rif_stats.arrays import Floats, Integers


@dataclass(frozen=True)
class Classes:
    breaks: tuple[float, ...]
    colours: tuple[str, ...]

    def of(self, values: Floats) -> Integers:
        """Each value's class, and -1 where it is undefined."""
        return np.where(np.isfinite(values), np.searchsorted(self.breaks, values, side="right"), -1)

    def labels(self) -> list[str]:
        if not self.breaks:
            return ["all values"]
        digits = 0 if all(value == round(value) for value in self.breaks) else 2
        while digits < 12 and len({f"{value:.{digits}f}" for value in self.breaks}) < len(self.breaks):
            digits += 1
        texts = [f"{value:,.{digits}f}" for value in self.breaks]
        return [f"below {texts[0]}", *(f"{low} to {high}" for low, high in pairwise(texts)), f"{texts[-1]} and above"]


# Symmetric in the log and neutral at 1, in ColorBrewer's purple to orange, which colour-blind readers can order.
RISK_CLASSES = Classes(
    (0.5, 0.67, 0.77, 0.87, 0.95, 1.05, 1.15, 1.3, 1.5, 2.0),
    (
        "#2d004b",
        "#542788",
        "#8073ac",
        "#b2abd2",
        "#d8daeb",
        "#f7f7f7",
        "#fee0b6",
        "#fdb863",
        "#e08214",
        "#b35806",
        "#7f3b08",
    ),
)
PROBABILITY_CLASSES = Classes((0.05, 0.2, 0.8, 0.95), ("#5e3c99", "#b2abd2", "#f7f7f7", "#fdb863", "#e66101"))
