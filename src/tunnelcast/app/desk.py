"""The jobs in hand, and what finished ones gave.

Each job has a slot, which holds the latest alone. What it gave is also kept in the user's cache, so that a restart
need not work it out again. Nothing is lost with that cache.
"""

import hashlib
import json
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

import tunnelcast as tc
from tunnelcast.app.folder import write_text
from tunnelcast.app.worker import Job, Worker


def slot_of(*names: str) -> str:
    return hashlib.sha256(ascii(names).encode()).hexdigest()[:24]


class Desk:
    """Long work has a worker of its own, so that pages are answered meanwhile."""

    def __init__(self, folder: Path) -> None:
        home = Path(os.environ.get("TUNNELCAST_CACHE") or user_cache_path("tunnelcast")).resolve()
        self.cache = home / "app" / slot_of(str(folder), tc.__version__)
        self.cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.log = self.cache / "faults.log"
        self.quick, self.long = Worker(folder, self.log), Worker(folder, self.log)
        self._jobs: dict[str, tuple[Job, Worker]] = {}
        self._lock = threading.RLock()

    def job(self, slot: str) -> Job | None:
        return held[0] if (held := self._jobs.get(slot)) else None

    def start(self, slot: str, job: Job, worker: Worker) -> Job:
        """Unless the slot is busy, as after a double click or from a second tab."""
        with self._lock:
            if (held := self.job(slot)) and held.is_busy:
                return held
            self._jobs[slot] = job, worker
            worker.submit(job, self._keeper(slot))
            return job

    def ask(self, slot: str, job: Job, worker: Worker) -> Job:
        """For a job that changes nothing: the one that has its stamp, if any has."""
        with self._lock:
            if (held := self.job(slot)) and held.stamp == job.stamp:
                return held
            if held and held.state == "waiting":
                self.cancel(slot)
            self._jobs[slot] = job, worker
            if (kept := self.kept(slot)) and kept["stamp"] == job.stamp:
                job.state, job.value, job.warnings = "done", kept["value"], kept["warnings"]
                job.ended.set()
            else:
                worker.submit(job, self._keeper(slot))
            return job

    def cancel(self, slot: str) -> None:
        if held := self._jobs.get(slot):
            held[1].cancel(held[0])

    def again(self, slot: str) -> None:
        """After a crash or a cancellation."""
        if held := self._jobs.get(slot):
            job, worker = held
            self.start(slot, Job(job.title, job.task, job.arguments, job.stamp, job.is_edit, job.sent), worker)

    def forget(self, slot: str) -> None:
        with self._lock:
            if (held := self.job(slot)) and not held.is_busy:
                del self._jobs[slot]

    def kept(self, slot: str) -> dict[str, Any] | None:
        """The "stamp", "value" and "warnings" of the slot's last job that succeeded."""
        try:
            return dict(json.loads((self.cache / f"{slot}.json").read_bytes()))
        except (OSError, ValueError):
            return None

    def _keeper(self, slot: str) -> Callable[[Job], None]:
        def keep(job: Job) -> None:
            with suppress(OSError):
                self.cache.mkdir(mode=0o700, parents=True, exist_ok=True)  # The user may delete it at any time.
                kept = {"stamp": job.stamp, "value": job.value, "warnings": job.warnings}
                write_text(self.cache / f"{slot}.json", json.dumps(kept))

        return keep

    def close(self) -> None:
        self.quick.close()
        self.long.close()
