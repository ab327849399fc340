"""Runs `rif` in processes that are forked from one which has already imported it, as importing takes seconds.

The demo's test, the manual's examples and the benchmarks start the installed program itself.
"""

import multiprocessing
import os
import sys
from pathlib import Path

BIN = Path(sys.executable).parent
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["tests.support.preloaded"])


def _rif(arguments, environment, streams):
    from rif_server.cli import main

    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT if number else os.O_RDONLY), number)
    sys.argv, sys.stdin = ["rif", *arguments], os.fdopen(0, closefd=False)
    main()


class Forked:
    """As much of `subprocess.Popen` as the tests use. `streams` are the files of its input, output and errors."""

    def __init__(self, arguments, environment, streams):
        self._process = _forks.Process(target=_rif, args=(arguments, environment, streams))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=300):
        self._process.join(timeout)
        assert self.poll() is not None, "it never ended"
        return self.poll()

    def kill(self):
        self._process.kill()

    def terminate(self):
        self._process.terminate()
