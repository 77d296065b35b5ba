"""The workers of a Dask cluster: which there are, which can take work, and why the others cannot."""

import pkgutil
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from jaxalloc.experiments.engine import provenance
from jaxalloc.model.errors import InputError, note

REFRESH_SECONDS = 0.2
ANSWER_SECONDS = 10
# How long a worker may be paused, or the cluster have none that can work, before the user is told.
PATIENCE_SECONDS = 10.0
REMINDER_SECONDS = 600.0
_SAME_EVERYWHERE = "Install the same commit everywhere, and restart the workers."


class Roster:
    """A worker gets no runs before it has shown that it has this build of jaxalloc."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._workers: dict[str, dict[str, Any]] = {}
        """The scheduler's description of each, by address."""
        self._asked: dict[str, Any] = {}
        """The future of each build that is not yet known."""
        self._builds: dict[str, str] = {}
        self._paused_since: dict[str, float] = {}
        self._told_of_pause: set[str] = set()
        self._ever_matched = False
        self._refreshed = -REFRESH_SECONDS
        self._complain_at = time.monotonic() + PATIENCE_SECONDS

    def __contains__(self, address: str) -> bool:
        return address in self._workers

    def ready(self) -> list[str]:
        """Those that can take a work chunk, if they have none."""
        return [
            address
            for address, worker in self._workers.items()
            if worker["status"] == "running" and self._builds.get(address) == provenance.BUILD
        ]

    def memory_limit(self, address: str) -> int | None:
        return self._workers[address]["memory_limit"]

    def stalled(self, address: str) -> bool:
        """Whether it has long been paused with nothing under way. A paused worker ends its task, but starts none."""
        if address not in self._paused_since or time.monotonic() - self._paused_since[address] < PATIENCE_SECONDS:
            return False
        return not self._workers[address]["metrics"].get("task_counts", {}).get("executing")

    def refresh(self) -> None:
        """Ask the scheduler, at most a few times a second, and tell the user of what holds the work up."""
        if self._client.status != "running":
            raise ConnectionError(f"the client is {self._client.status}.")
        if (now := time.monotonic()) - self._refreshed >= REFRESH_SECONDS:
            # Not `scheduler_info`, which in some versions of Dask lists only five workers.
            self._workers = self._client.sync(self._client.scheduler.identity)["workers"]
            self._refreshed = now
            self._paused_since = {
                address: self._paused_since.get(address, now)
                for address, worker in self._workers.items()
                if worker["status"] == "paused"
            }
        self._check_builds()
        for complaint in self._complaints():
            note(complaint)

    def _check_builds(self) -> None:
        # What comes back under an old address is a new process.
        self._builds = {address: build for address, build in self._builds.items() if address in self}
        self._asked = {address: future for address, future in self._asked.items() if address in self}
        for address in self._workers.keys() - self._builds.keys() - self._asked.keys():
            # A function of the standard library, which a worker can run whatever jaxalloc it has.
            name, key = f"{provenance.__name__}:BUILD", f"jaxalloc-build-{uuid.uuid4().hex}"
            self._asked[address] = self._client.submit(pkgutil.resolve_name, name, key=key, workers=[address])
        others = {}
        for address in [address for address, future in self._asked.items() if future.done()]:
            if (build := _build_from(self._asked.pop(address))) is None:
                continue
            self._builds[address] = build
            if build == provenance.BUILD:
                self._ever_matched = True
            else:
                others[address] = build
        for address, build in others.items():
            difference = f"worker {address} has {_worded(build)}, but this machine has {provenance.BUILD}."
            if not self._ever_matched and len(self._builds) == len(self._workers):
                raise InputError(f"{difference} {_SAME_EVERYWHERE}")
            note(f"{difference} It gets no work. {_SAME_EVERYWHERE}")

    def _complaints(self) -> Iterator[str]:
        for address in self._paused_since.keys() - self._told_of_pause:
            if self.stalled(address):
                self._told_of_pause.add(address)
                yield (
                    f"Dask has paused worker {address}, which is near its memory limit of "
                    f"{(self.memory_limit(address) or 0) / 2**30:.3g} GB, so it gets no work. "
                    "Restart it with a higher --memory-limit, or with 0 for none."
                )
        now = time.monotonic()
        if self.ready() or not all(map(self.stalled, self._paused_since)):
            self._complain_at = now + PATIENCE_SECONDS
        elif now > self._complain_at:
            self._complain_at = now + REMINDER_SECONDS
            yield f"at {time.strftime('%H:%M')}, {self._shortage()}. Waiting for one."

    def _shortage(self) -> str:
        if not self._workers:
            return "the Dask scheduler has no worker"
        paused = len(self._paused_since)
        others = sum(build != provenance.BUILD for build in self._builds.values())
        return (
            f"no Dask worker can take work (of {len(self._workers)}: {paused} paused, {others} with another jaxalloc)"
        )


def _build_from(future: Any) -> str | None:
    """Empty if the worker cannot say, and `None` if it went away before its answer came."""
    from distributed.scheduler import KilledWorker, NoValidWorkerError

    try:
        return str(future.result(timeout=ANSWER_SECONDS))
    except (KilledWorker, NoValidWorkerError, CancelledError, OSError):
        return None
    except Exception:
        # Importing other code can raise anything.
        return ""


def _worded(build: str) -> str:
    return f"jaxalloc {build}" if build else "no jaxalloc or an older one"
