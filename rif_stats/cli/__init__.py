"""The `rif-stats` command."""

import gc
import sys


def main() -> None:
    # Imports are most of a short run, and the collector would scan their objects again and again.
    gc.set_threshold(500_000)
    from rif_stats.cli.commands import make_app
    from rif_stats.cli.terminal import run

    try:
        run(make_app(sys.argv[1] if sys.argv[1:] else None))
    finally:
        gc.freeze()
