"""Priors on a precision τ.

Each is written on a coordinate z that covers the whole line, so that the integration meets no edge.
For large variances z is log τ.
"""

import math
from dataclasses import dataclass, fields
from typing import TypeAlias

import numpy as np

from rif_stats.arrays import Floats
from rif_stats.errors import InputError


@dataclass(frozen=True)
class PositiveParameters:
    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if not 0 < value < (1 if each.name == "probability" else math.inf):
                limits = "between 0 and 1" if each.name == "probability" else "above 0"
                raise InputError(f"the prior's {each.name} is {value}, and must be {limits}")

    def _precision(self, z: Floats) -> Floats:
        return np.exp(z)


@dataclass(frozen=True)
class GammaPrior(PositiveParameters):
    """τ ~ Gamma(shape, rate). The default is RIF 4.0's."""

    shape: float = 0.5
    rate: float = 0.0005

    def _log_density(self, z: float) -> float:
        return self.shape * z - self.rate * math.exp(z)

    def __str__(self) -> str:
        return f"Gamma({self.shape:g}, {self.rate:g})"


@dataclass(frozen=True)
class UniformPrior(PositiveParameters):
    """τ ~ Uniform(0, upper)."""

    upper: float = 10_000.0

    def _precision(self, z: Floats) -> Floats:
        return 1 / (np.exp(-z) + 1 / self.upper)

    def _log_density(self, z: float) -> float:
        return -z - 2 * math.log(math.exp(-z) + 1 / self.upper)

    def __str__(self) -> str:
        return f"Uniform(0, {self.upper:g})"


@dataclass(frozen=True)
class PcPrior(PositiveParameters):
    """The penalised complexity prior of Simpson et al. (2017): σ is exponential, with P(σ > sd) = probability."""

    sd: float = 1.0
    probability: float = 0.01

    def _log_density(self, z: float) -> float:
        return -z / 2 + math.log(self.probability) / self.sd * math.exp(-z / 2)

    def __str__(self) -> str:
        return f"PC(P(sd > {self.sd:g}) = {self.probability:g})"


Prior: TypeAlias = GammaPrior | UniformPrior | PcPrior


def log_density(prior: Prior, z: float) -> float:
    """The density of z, up to a constant."""
    return prior._log_density(z)


def precision(prior: Prior, z: Floats) -> Floats:
    return prior._precision(z)
