"""The `rif-stats` command."""

import gc


def main() -> None:
    # Imports are most of a short run, and the collector would scan their objects again and again.
    gc.set_threshold(500_000)
    from rif_stats.cli.commands import app
    from rif_stats.cli.terminal import run

    try:
        run(app)
    finally:
        gc.freeze()
