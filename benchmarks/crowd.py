"""Fifty clients read tiles and results while twenty studies run: python -m benchmarks.crowd [PAUSE_SECONDS]

Each client asks for six things, as a person does on opening or panning a map, and then pauses.
"""

import http.client
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from benchmarks.harness import HEALTH, lung_cancer, running_site
from sahsuland_data import write_sahsuland

_CLIENTS, _STUDIES = 50, 20
_LEVEL = "/api/v1/geographies/SAHSULAND/levels/SAHSU_GRD_LEVEL4"


def _tile(rng: np.random.Generator, extent: list[float]) -> str:
    zoom = int(rng.integers(6, 12))
    lon, lat = rng.uniform(extent[:2], extent[2:])
    across, down = (lon + 180) / 360, (1 - np.arcsinh(np.tan(np.radians(lat))) / np.pi) / 2
    return f"{_LEVEL}/tiles/{zoom}/{int(across * 2**zoom)}/{int(down * 2**zoom)}"


def _browse(user: Any, study: int, seed: int, pause: float, over: threading.Event) -> list[tuple[float, int]]:
    """The seconds and the status of each request."""
    rng, answers = np.random.default_rng(seed), []
    extent = user.ok("GET", "/geographies/SAHSULAND")["extent"]
    headers = {"Authorization": user.headers["Authorization"], "Accept-Encoding": "gzip"}
    while not over.wait(rng.uniform(0, 2 * pause)):
        connection = http.client.HTTPConnection(urlsplit(str(user.base_url)).netloc)
        results = f"/api/v1/studies/{study}/results?layout=arrow&genders={rng.integers(1, 4)}"
        for path in (results, *(_tile(rng, extent) for _ in range(5))):
            start = time.perf_counter()
            connection.request("GET", path, headers=headers)
            response = connection.getresponse()
            response.read()
            answers.append((time.perf_counter() - start, response.status))
        connection.close()
    return answers


def main(pause: float) -> None:
    with running_site() as site:
        write_sahsuland(site.folder / "country")
        site.load(site.folder / "country" / "manifest.toml")
        reader, *analysts = (site.user(grants=[HEALTH]) for _ in range(5))
        study, over = reader.run(lung_cancer("bym")), threading.Event()
        with ThreadPoolExecutor(_CLIENTS) as pool:
            clients = [pool.submit(_browse, reader, study, seed, pause, over) for seed in range(_CLIENTS)]
            start = time.perf_counter()
            try:
                started = [
                    (analyst, analyst.ok("POST", "/studies", json=lung_cancer("bym"))["id"])
                    for analyst in analysts * (_STUDIES // len(analysts))
                ]
                states = [analyst.ended(f"/studies/{number}")["status"]["state"] for analyst, number in started]
            finally:
                over.set()
            elapsed = time.perf_counter() - start
        seconds, statuses = np.array([answer for client in clients for answer in client.result()]).T
    median, high = 1000 * np.quantile(seconds, [0.5, 0.95])
    print(f"{states.count('done')} of {_STUDIES} studies done in {elapsed:.0f} s")
    print(f"{seconds.size:,} requests, {np.sum(statuses != 200)} errors")
    print(f"median {median:.0f} ms, 95th percentile {high:.0f} ms")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 5.0)
