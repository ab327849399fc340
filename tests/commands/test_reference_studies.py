import zipfile

import numpy as np
import pytest

from tests.support.outside import DATA, assert_matches_mcmc, needs_outside_data, read_csv

pytestmark = needs_outside_data


def test_pennsylvania_from_its_files_to_a_zip_with_nothing_running(own_site, tmp_path):
    folder = DATA / "pennsylvania"
    loaded = own_site.rif("load", folder / "manifest.toml")
    assert loaded.returncode == 0, loaded.stderr
    assert "read: 1,072 rows, 10,279 cases" in loaded.stdout
    ran = own_site.rif("run", folder / "study.json5", "--out", tmp_path / "out.zip", "--width", 600, "--formats", "png")
    assert ran.returncode == 0, ran.stderr
    assert not (own_site.folder / "postgres" / "cluster" / "postmaster.pid").exists()

    with zipfile.ZipFile(tmp_path / "out.zip") as archive:
        results = read_csv(archive.open("data/results.csv"))
    both = results[results["genders"] == 3].set_index("area_id")
    areas, classical = (read_csv(folder / name).set_index("area_id") for name in ("areas.csv", "classical.csv"))
    assert np.abs(both["expected"] - areas["expected"]).max() < 1e-6
    for column in ("observed", "relative_risk", "lower95", "upper95", "smoothed_relative_risk"):
        assert both[column].to_dict() == pytest.approx(classical[column].to_dict(), rel=1e-6)
    assert_matches_mcmc(both.reset_index(), folder / "mcmc_bym.csv", tmp_path)
