"""What users stored with each release still opens. Add a backup at each release, and never change an old one.

Each was made by `rif backup` from the made-up town of `tests.support.loading`, with a user `keeper` and finished
studies.
"""

from pathlib import Path

import httpx
import pytest

from tests.support.site import PASSWORD


@pytest.mark.parametrize("backup", sorted(Path(__file__).parent.glob("*.backup")), ids=lambda path: path.stem)
def test_a_backup_restores_and_its_studies_open_export_and_run_again(backup, own_site):
    done = own_site.rif("restore", backup)
    assert done.returncode == 0, done.stderr
    own_site.serve("up")
    login = httpx.post(f"{own_site.address}/api/v1/session", json={"name": "keeper", "password": PASSWORD})
    assert login.is_success
    user = own_site.user("admin", sees_small_counts=True)
    studies = {each["type"]: each["id"] for each in user.ok("GET", "/studies")}
    assert user.table(studies["disease_mapping"], genders=3)["observed"].tolist() == [8, 7, 11, 6]
    assert user.table(studies["risk_analysis"], genders=3)["observed"].tolist() == [15, 17]
    for study in studies.values():
        assert user.summary(study)["checks"]["observed"] == 32
        again = user.run(user.ok("GET", f"/studies/{study}/specification"))
        assert user.table(again)["expected"].tolist() == pytest.approx(user.table(study)["expected"].tolist())
    assert "report.html" in user.export(studies["disease_mapping"], formats=[]).namelist()
