"""HET, CAR, BYM and BYM2 on the built-in engine."""

from collections.abc import Callable

from scipy import sparse

from rif_stats.arrays import Floats
from rif_stats.inla.fit import Effort, effort_for, fit
from rif_stats.inla.icar import IcarStructure, icar_structure
from rif_stats.inla.posterior import Posterior
from rif_stats.inla.priors import Prior
from rif_stats.inla.sparse.blas import single_threaded
from rif_stats.inla.terms import Bym, Bym2, FixedEffects, Icar, Independent, Term
from rif_stats.models.choice import Model

_ON_A_MAP: dict[str, Callable[[IcarStructure, Prior], Term]] = {"car": Icar, "bym": Bym, "bym2": Bym2}


def fit_spatial(
    observed: Floats,
    expected: Floats,
    covariates: Floats,
    graph: sparse.csr_array,
    model: Model,
    effort: Effort | None = None,
) -> Posterior:
    """log θ = α + Xβ + v (HET), + u (CAR), or + u + v (BYM and BYM2), with u an ICAR and v independent."""
    with single_threaded():
        term: Term = Independent(model.precision_prior)
        if model.spatial:
            term = _ON_A_MAP[model.name](icar_structure(graph, scaled=model.scaled), model.precision_prior)
        fixed = FixedEffects(model.covariates, covariates)
        return fit(observed, expected, fixed, [term], model.threshold, effort or effort_for(observed.size))
