"""The `rif` command. Its modules import what they need only when they run, so that each command starts quickly."""

import gc
import signal
import sys


def main() -> None:
    gc.set_threshold(50_000)
    # Every way of being told to stop unwinds through the clean-up.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda received, _: sys.exit(128 + received))
    from rif_server.cli.commands import app
    from rif_stats.cli.terminal import run

    run(app)
