"""Follows a job from the command line."""

import time
from collections.abc import Callable

from sqlalchemy import Engine
from sqlalchemy.orm import Session

from rif_server.db.work import Job
from rif_server.jobs.states import UNFINISHED
from rif_stats.errors import RifError


def wait_for(engine: Engine, job_id: int, progress: Callable[[str, float], None]) -> None:
    """Raises the job's own message if it does not end well."""
    while True:
        with Session(engine) as session:
            job = session.get(Job, job_id)
        if job is None or job.state not in UNFINISHED:
            break
        progress(job.stage, job.progress)
        time.sleep(0.05)
    if job is None or job.state != "done":
        raise RifError("the study was deleted" if job is None else job.message or f"the {job.kind} was cancelled")
