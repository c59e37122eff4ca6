"""Runs jobs on a Dask cluster, and brings their errors and warnings back to the caller.

A job's steps are a generator that runs in the client. It yields each future that it must wait for, so that one
thread can follow many jobs, and closing the generator is all that it takes to stop one.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from typing import Any, TypeAlias, TypeVar

from seqcodecs._base import Error, TransferError, load, optional
from seqrecords._io import (
    INDEX_MARK,
    CollectedWarnings,
    Location,
    is_url,
    local_path,
    split_input,
    storage_options_of,
    warn,
)

T = TypeVar("T")
Steps: TypeAlias = Generator[Any, None, T]

_RETRIES = 2  # of a task that failed in a way that may pass
_LASTING = (Error, ValueError, TypeError, FileNotFoundError, IsADirectoryError, PermissionError)
_PARTITION_BYTES, _LARGE_PARTITION_BYTES = 16 << 20, 256 << 20
_MANY_PARTITIONS = 64
_LEAST_JOBS = 8


def partition_count(size: int | None, asked: int | None) -> int:
    """It does not depend on the cluster, and so neither do the bytes of an output."""
    size = size or 0
    most = max(_MANY_PARTITIONS, size // _LARGE_PARTITION_BYTES)
    return min(max(size // _PARTITION_BYTES, 1), most) if asked is None else asked


def check_partitions(partitions: int | None, scheduler: object) -> None:
    if partitions is not None and scheduler is None:
        raise ValueError("partitions (command line: --partitions) are for a cluster: give its scheduler too")
    if partitions is not None and partitions < 1:
        raise ValueError(f"a file has at least one partition, not {partitions}")


def for_workers(file: Any) -> Any:
    """The name of a file, as it holds from any working directory."""
    if file is None:
        return None
    if isinstance(file, str | bytes | os.PathLike):
        parts = [local_path(os.fsdecode(part)) for part in split_input(file) if part is not None]
        if not any(map(_is_stream, parts)):
            text = INDEX_MARK.join(part if is_url(part) else os.path.abspath(part) for part in parts)
            return Location(text, storage_options_of(file)) if "://" in text else text
    raise ValueError("the workers of a cluster cannot reach a stream or a file object: give a path or a URL")


def _is_stream(name: str) -> bool:
    is_special = os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name))
    return name == "-" or is_special or name.startswith(("/dev/std", "/dev/fd/"))


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client. One that is made here, for an address or a cluster, is closed afterwards."""
    distributed = optional("distributed", extra="dask", purpose="a scheduler")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if ":" not in (scheduler if isinstance(scheduler, str) else getattr(scheduler, "scheduler_address", "")):
        raise ValueError(
            "scheduler (command line: --scheduler) is a distributed.Client, or an address such as "
            f"tcp://10.0.0.1:8786, not {scheduler!r}"
        )
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except OSError as error:
        raise TransferError(
            f"no Dask scheduler answers ({error})", remedy="Check its address.", file=str(scheduler)
        ) from None
    with client:
        yield client


class _Call:
    """A task. Not a tuple or a dataclass, which Dask would search for other tasks."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, arguments

    def run(self) -> tuple[Any, Exception | None, list[str]]:
        """An error that would only come again is returned, so that Dask does not try again."""
        with CollectedWarnings() as warnings:
            try:
                return self._function(*self._arguments), None, warnings
            except _LASTING as error:
                if isinstance(error, TransferError):
                    raise
                return None, error, warnings


class Job:
    """The tasks for the file `name`. Those of a lower `rank` go first.

    `warnings` has those that were given, each once. For showing progress, `position` goes up to `size`.
    """

    def __init__(self, client: Any, name: str, rank: int = 0) -> None:
        self.name = name
        self.warnings: list[str] = []
        self.position = self.size = 0
        self._client, self._rank = client, rank
        self._futures: dict[str, Any] = {}

    def submit(self, label: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """Dask's dashboard counts tasks by their `label`."""
        key = f"cramio_{label}-{os.urandom(16).hex()}"
        self._futures[key] = self._client.submit(
            _Call.run, _Call(function, arguments), key=key, retries=_RETRIES, priority=-self._rank
        )
        return self._futures[key]

    def result(self, future: Any) -> Steps[Any]:
        """Afterwards Dask forgets the task, and so does not run it again if its worker dies."""
        from distributed import KilledWorker

        yield future
        try:
            value, error, warnings = future.result()
        except KilledWorker:
            raise Error(
                "the workers that took it up died, one after another",
                remedy="See their logs. If they ran out of memory, give them more, or fewer threads.",
                file=self.name,
            ) from None
        except CancelledError:
            raise Error(
                "its tasks were cancelled, or the scheduler was lost", remedy="Run it again.", file=self.name
            ) from None
        self._futures.pop(future.key).release()
        for message in warnings:
            if message not in self.warnings:
                self.warnings.append(message)
                warn(message)
        if error is not None:
            raise error
        return value

    def call(self, label: str, function: Callable[..., T], *arguments: Any) -> Steps[T]:
        value: T = yield from self.result(self.submit(label, function, *arguments))
        return value

    def map(
        self,
        label: str,
        function: Callable[..., T],
        calls: Iterable[tuple[Any, ...]],
        into: list[T],
        size: int,
    ) -> Steps[None]:
        """Adds the results to `into` in order, up to the first error. They stand for `size` bytes of work."""
        futures = [self.submit(label, function, *arguments) for arguments in calls]
        self.size += size
        for future in futures:
            into.append((yield from self.result(future)))
            self.position += size // len(futures)

    def cancel(self) -> None:
        """The tasks that have not started. Dask cannot stop the others."""
        futures, self._futures = [*self._futures.values()], {}
        if futures and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(futures)

    def run(self, steps: Steps[T]) -> T:
        """Follow this job alone."""
        with closing(steps):
            try:
                while True:
                    next(steps)  # The next step asks for the result, and so waits.
            except StopIteration as stop:
                value: T = stop.value
                return value
            finally:
                self.cancel()


def follow(client: Any, jobs: Iterable[Steps[T]]) -> Generator[T, None, None]:
    """The results of `jobs`, as they end. Enough of them are under way to keep every worker busy."""
    waiting: dict[str, Steps[T]] = {}
    finished = load("distributed:as_completed")(loop=client.loop)

    def advance(steps: Steps[T]) -> Iterator[T]:
        try:
            future = next(steps)
        except StopIteration as stop:
            yield stop.value
        else:
            waiting[future.key] = steps
            finished.add(future)

    def has_room() -> bool:
        if len(waiting) < _LEAST_JOBS:
            return True
        return client.status == "running" and len(waiting) < 2 * sum(client.nthreads().values())

    try:
        for steps in jobs:
            yield from advance(steps)
            while not has_room():
                yield from advance(waiting.pop(next(finished).key))
        while waiting:
            yield from advance(waiting.pop(next(finished).key))
    finally:
        for steps in waiting.values():
            steps.close()
