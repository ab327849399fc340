"""Installing what is missing, with a stand-in for the package manager."""

import pytest

from rif_server.services import install


def program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


@pytest.fixture
def need(tmp_path, monkeypatch):
    """Something that is present once the stand-in has been asked for it."""
    log = tmp_path / "log"
    log.touch()
    program(tmp_path / "bin" / "apt-get", f'echo "$@" >> {log}')
    program(tmp_path / "bin" / "env", 'shift; exec "$@"')
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    return install.Need("The thing", lambda: "thing-package" in log.read_text(), ("thing-package",), ())


def test_it_says_what_it_would_run_and_waits_for_a_yes(need, monkeypatch, capfd):
    monkeypatch.setattr("os.geteuid", lambda: 0)
    with pytest.raises(install.InstallError, match="--yes"):
        install.ensure([need], lambda: False)
    assert "install --yes --no-install-recommends thing-package" in capfd.readouterr().err
    assert not need.present()
    install.ensure([need], lambda: True)
    assert need.present()
    install.ensure([need], lambda: pytest.fail("nothing is missing"))


def test_an_ordinary_user_needs_sudo(need, monkeypatch, tmp_path):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    with pytest.raises(install.InstallError, match="As root, run: apt-get install thing-package"):
        install.ensure([need], lambda: True)
    program(tmp_path / "bin" / "sudo", 'exec "$@"')
    assert [command[0] for command in install.install_commands([need])] == ["sudo", "sudo"]


def test_another_system_is_told_what_to_install(need, monkeypatch, tmp_path):
    (tmp_path / "bin" / "apt-get").unlink()
    with pytest.raises(install.InstallError, match="install The thing with this system's package manager"):
        install.ensure([need], lambda: True)


def test_of_several_versions_the_one_with_postgis_is_taken(need, tmp_path):
    for version in (15, 17):
        for name in ("initdb", "postgres"):
            program(tmp_path / f"usr/lib/postgresql/{version}/bin" / name, f"echo postgres {version}.2")
    program(tmp_path / "usr/share/postgresql/15/extension/postgis.control", "")
    assert install.postgres_folders(tmp_path) == {15: tmp_path / "usr/lib/postgresql/15/bin"}
