"""`rif backup` and `rif restore`."""

from pathlib import Path
from typing import Annotated

import typer

from rif_server.cli.running import Yes, running
from rif_stats.cli.terminal import check_outputs, replacing


def backup(
    file: Annotated[Path, typer.Argument(help="Where to write it. It holds all the health data.")], yes: Yes = False
) -> None:
    """Write the whole database to one file. It is consistent even while the site is in use."""
    from rif_server.db.backup import write_backup

    check_outputs([file], [])
    with running(yes, broker=False) as site, replacing(file, private=True) as target:
        write_backup(site.engine, target)
    print(f"Backed up to {file}")


def restore(file: Annotated[Path, typer.Argument(help="A file from `rif backup`.")], yes: Yes = False) -> None:
    """Fill an empty database from a backup, made by this release or an earlier one."""
    from rif_server.db.backup import restore_backup

    with running(yes, broker=False, schema=False) as site:
        restore_backup(site.engine, file)
    print(f"Restored from {file}")
