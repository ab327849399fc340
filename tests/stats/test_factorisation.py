import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from rif_stats.inla.icar import icar_structure, mixing_prior
from rif_stats.inla.sparse.solver import SingularError, Solver
from rif_stats.inla.system import System
from rif_stats.inla.terms import FixedEffects
from tests.support.maps import icar_covariance, random_map


def broken_map(rng, size):
    adjacency = np.triu(random_map(rng, size) * (rng.random((size, size)) < rng.uniform(0.1, 1)))
    return adjacency + adjacency.T


@given(st.integers(0, 10**6), st.integers(4, 70), st.booleans())
def test_the_constrained_system_matches_a_dense_one_even_where_components_have_no_data(seed, size, scaled):
    rng = np.random.default_rng(seed)
    adjacency, covariate = broken_map(rng, size), rng.normal(size=(size, 1))
    weights = rng.gamma(1, 3, size) * (rng.random(size) < 0.6)
    weights[:3] = 1
    structure = icar_structure(sparse.csr_array(adjacency), scaled=scaled)
    system = System([FixedEffects(("x",), covariate).block, structure.block])

    values, vectors = linalg.eigh(icar_covariance(adjacency, scaled))
    loading = np.column_stack([np.ones(size), covariate, vectors[:, values > 1e-9]])
    determinants = []
    for tau in (0.3, 40.0):
        precision = np.diag(np.r_[0, 1e-5, tau / values[values > 1e-9]]) + loading.T @ (weights[:, None] * loading)
        covariance, shift = loading @ linalg.solve(precision, loading.T), rng.normal(size=size)
        determinants.append(system.factorise(np.array([1, tau]), weights) - np.linalg.slogdet(precision)[1])
        assert system.predictor_variances() == pytest.approx(np.diag(covariance), rel=1e-7)
        assert system.design @ system.solve(system.design_transposed @ shift) == pytest.approx(
            covariance @ shift, rel=1e-6, abs=1e-7
        )
    assert determinants[0] == pytest.approx(determinants[1], abs=1e-7)


def test_a_matrix_large_enough_for_two_threads_matches_superlu():
    rng, line = np.random.default_rng(1), sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(90, 90))
    matrix = sparse.csc_array(sparse.kronsum(line, line) + sparse.diags_array(rng.random(8100)))
    lower, reference = sparse.tril(matrix).tocoo(), splu(matrix)
    solver = Solver(lower.row.astype(int), lower.col.astype(int), np.empty(0, int), np.zeros(8100, bool))
    assert solver.factorise(lower.data) == pytest.approx(np.log(np.abs(reference.U.diagonal())).sum())
    inverse = solver.selected_inverse()
    for entry in rng.choice(lower.nnz, 30):
        assert inverse[entry] == pytest.approx(reference.solve(np.eye(1, 8100, lower.col[entry])[0])[lower.row[entry]])
    with pytest.raises(SingularError):
        solver.factorise(-lower.data)


def test_the_prior_on_phi_matches_one_from_eigenvalues():
    adjacency = random_map(np.random.default_rng(2), 60, islands=3)
    values, logits = linalg.eigvalsh(icar_covariance(adjacency, True)).clip(0), np.arange(-8, 10.01, 0.5)

    def distance(logit):
        shifts = np.outer(1 / (1 + np.exp(-logit)), values - 1)
        return np.sqrt((shifts - np.log1p(shifts)).sum(axis=1))

    exact = np.log(distance(logits + 1e-4) - distance(logits - 1e-4)) - np.log(2) * distance(logits) / distance(
        np.zeros(1)
    )
    ours = np.array([*map(mixing_prior(icar_structure(sparse.csr_array(adjacency), scaled=True)), logits)])
    assert np.ptp(ours - exact) < 0.06
