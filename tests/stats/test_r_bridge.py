"""The bridge against real R. R-INLA itself is in no registry, so its test runs only where it is installed."""

import numpy as np
import pytest

import rif_stats
from rif_stats import EngineError, Model
from rif_stats.r import bridge
from tests.support.maps import frames, random_map

pytestmark = pytest.mark.skipif(bridge.what_is_missing() is not None, reason="R or rpy2 is not installed")


@pytest.fixture
def script(tmp_path):
    path = tmp_path / "it's a script.R"
    path.write_text("""
        regress <- function(y, x, label) list(beta = coef(glm(y ~ matrix(x, length(y)), poisson)), label = label)
        complain <- function() stop("the matrix is singular")
        crash <- function() tools::pskill(Sys.getpid(), tools::SIGKILL)
    """)
    return path


def test_arrays_and_text_go_to_r_and_back(script):
    x = np.array([[0, 0], [1, 0], [0, 1]], float)
    returned = bridge.call(script, "regress", {"y": np.array([2, 6, 10]), "x": x, "label": "a\"b'; quit()"})
    assert np.exp(returned["beta"]) == pytest.approx([2, 3, 5])
    assert returned["label"].tolist() == ["a\"b'; quit()"]


@pytest.mark.parametrize(
    ("function", "message"), [("complain", "R failed: .*the matrix is singular"), ("crash", "R crashed")]
)
def test_a_failure_in_r_is_an_error_here(script, function, message):
    with pytest.raises(EngineError, match=message):
        bridge.call(script, function, {})


def test_the_engine_says_what_is_missing_or_else_agrees_with_ours(monkeypatch):
    rng = np.random.default_rng(1)
    given = frames(rng.poisson(30 * rng.lognormal(0, 0.3, 25)), np.full(25, 30.0), random_map(rng, 25))
    if bridge.what_is_missing("INLA"):
        with pytest.raises(EngineError, match="the R package INLA is not installed"):
            rif_stats.smooth(*given, Model(engine="r-inla"))
    else:
        ours, theirs = (rif_stats.smooth(*given, Model(engine=engine)).table for engine in ("builtin", "r-inla"))
        assert ((ours["smoothed_smr"] - theirs["smoothed_smr"]).abs() / ours["smoothed_smr_sd"]).max() < 0.2
        assert theirs.notna().all(axis=None)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    assert "R is not installed" in bridge.what_is_missing("INLA")
