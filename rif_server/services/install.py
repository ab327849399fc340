"""Finds PostgreSQL with PostGIS, and Redis, and installs what is missing.

`scripts/run` and `scripts/test` run this file before there is a virtual environment, so it imports only the
standard library: python3 -I install.py [venv] [tests]
"""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

_POSTGRES_FOLDERS = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
    "Applications/Postgres.app/Contents/Versions/*/bin",
)
_OLDEST_POSTGRES = 14


class InstallError(Exception):
    pass


@dataclass(frozen=True)
class Need:
    name: str
    present: Callable[[], object]
    apt: tuple[str, ...]
    brew: tuple[str, ...]


def postgres_folders(root: Path = Path("/")) -> dict[int, Path]:
    """The folder of programs of each major version that has PostGIS."""
    on_path = [Path(found).resolve().parent for found in [shutil.which("initdb")] if found]
    found = {}
    for folder in [*(each for pattern in _POSTGRES_FOLDERS for each in root.glob(pattern)), *on_path]:
        if (folder / "initdb").exists() and (folder / "postgres").exists():
            version = re.search(r"\d+", _output(folder / "postgres", "--version"))
            if version and int(version[0]) >= _OLDEST_POSTGRES and _has_postgis(folder, version[0], root):
                found[int(version[0])] = folder
    return found


def _has_postgis(folder: Path, version: str, root: Path) -> bool:
    shares = [root / "usr/share/postgresql" / version, folder.parent / "share", folder.parent / "share/postgresql"]
    if (folder / "pg_config").exists():
        shares.append(Path(_output(folder / "pg_config", "--sharedir")))
    return any((share / "extension/postgis.control").exists() for share in shares)


def _output(program: Path, option: str) -> str:
    return subprocess.run([program, option], capture_output=True, text=True, check=False).stdout.strip()


def redis_program() -> str | None:
    return shutil.which("redis-server") or shutil.which("valkey-server")


def _can_compile() -> bool:
    return bool(shutil.which("cc")) and (Path(sysconfig.get_path("include")) / "Python.h").exists()


SERVICES = (
    Need(
        "PostgreSQL with PostGIS", postgres_folders, ("postgresql", "postgresql-postgis"), ("postgresql@17", "postgis")
    ),
    Need("Redis", redis_program, ("redis-server",), ("redis",)),
)
_GROUPS = {
    "venv": (Need("Python's venv module", lambda: importlib.util.find_spec("ensurepip"), ("python3-venv",), ()),),
    "tests": (
        Need(
            "Chromium",
            lambda: shutil.which("chromium-headless-shell" if shutil.which("apt-get") else "chromium"),
            ("chromium-headless-shell", "fonts-liberation"),
            ("chromium",),
        ),
        Need(
            "R",
            lambda: shutil.which("Rscript") and shutil.which("gfortran"),
            ("r-base-dev", "r-cran-matrix"),
            ("r", "gcc"),
        ),
        Need("a C compiler, for rpy2", _can_compile, ("build-essential", "python3-dev"), ()),
        Need("git", lambda: shutil.which("git"), ("git",), ("git",)),
    ),
}


def install_commands(needs: Sequence[Need]) -> list[list[str]]:
    names = " and ".join(need.name for need in needs)
    if shutil.which("apt-get"):
        packages = [package for need in needs for package in need.apt]
        if os.geteuid() != 0 and not shutil.which("sudo"):
            raise InstallError(f"{names} must be installed. As root, run: apt-get install {' '.join(packages)}")
        prefix = [] if os.geteuid() == 0 else ["sudo"]
        apt = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-o", "DPkg::Lock::Timeout=300"]
        return [[*apt, "update"], [*apt, "install", "--yes", "--no-install-recommends", *packages]]
    if sys.platform == "darwin" and shutil.which("brew"):
        return [["brew", "install", *(package for need in needs for package in need.brew)]]
    raise InstallError(f"install {names} with this system's package manager, and try again")


def ensure(needs: Sequence[Need], agree: Callable[[], bool]) -> None:
    """Says what is missing and what it would run, and runs that if `agree` says so."""
    missing = [need for need in needs if not need.present()]
    if not missing:
        return
    commands = install_commands(missing)
    print(f"Missing: {', '.join(need.name for need in missing)}. These commands install it:", file=sys.stderr)
    for command in commands:
        print(f"  {shlex.join(command)}", file=sys.stderr)
    if not agree():
        raise InstallError("nothing was installed; run those commands yourself, or pass --yes")
    statuses = [subprocess.run(command, stdout=sys.stderr, check=False).returncode for command in commands]
    if statuses[-1]:
        raise InstallError(f"the installation failed: {shlex.join(commands[-1])}")
    if still := [need.name for need in missing if not need.present()]:
        raise InstallError(f"{' and '.join(still)} is still not found; install it by hand")


if __name__ == "__main__":
    try:
        ensure([*SERVICES, *(need for group in sys.argv[1:] for need in _GROUPS[group])], lambda: True)
    except InstallError as error:
        sys.exit(f"Error: {error}")
