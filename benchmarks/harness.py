"""A real site to measure, and a stopwatch that also watches memory."""

import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from tests.support.site import Site

HEALTH = "NUM_SAHSULAND_CANCER"


@dataclass
class Measurement:
    seconds: float = 0.0
    megabytes: float = 0.0

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s {self.megabytes:6,.0f} MB"


def _megabytes(roots: list[int]) -> float:
    """Of the Python processes under the roots. A page that several of them share counts once."""
    total = 0
    for root in roots:
        with suppress(psutil.Error):
            for process in [psutil.Process(root), *psutil.Process(root).children(recursive=True)]:
                with suppress(psutil.Error):
                    if not process.name().startswith(("postgres", "redis")):
                        memory = process.memory_full_info()
                        total += getattr(memory, "pss", memory.rss)
    return total / 2**20


@contextmanager
def measuring(roots: list[int]) -> Iterator[Measurement]:
    """`roots` are the ids of the processes to watch, and may be added to meanwhile."""
    result, over = Measurement(), threading.Event()

    def watch() -> None:
        while not over.wait(0.4):
            result.megabytes = max(result.megabytes, _megabytes(roots))

    watcher, start = threading.Thread(target=watch), time.perf_counter()
    watcher.start()
    try:
        yield result
    finally:
        result.seconds = time.perf_counter() - start
        over.set()
        watcher.join()


@contextmanager
def running_site() -> Iterator[Any]:
    """`rif up` in a temporary folder."""
    site = Site(Path(tempfile.mkdtemp(prefix="rif-benchmark-")), installed=True)
    try:
        site.serve("up")
        yield site
    finally:
        site.stop()
        shutil.rmtree(site.folder)


def timed_command(site: Any, *arguments: object) -> Measurement:
    roots: list[int] = []
    with measuring(roots) as result:
        process = site.start(*arguments)
        roots.append(process.pid)
        if process.wait():
            raise SystemExit(process.said())
    return result


def lung_cancer(*models: str) -> dict[str, object]:
    """In the smallest areas, over all the years, for males, females and both."""
    return {
        "name": "Lung cancer",
        "type": "disease_mapping",
        "geography": "SAHSULAND",
        "study_area": {"level": "SAHSU_GRD_LEVEL4"},
        "investigations": [{"health": HEALTH, "codes": ["Lung cancer"]}],
        "models": [{"name": name} for name in models],
    }
