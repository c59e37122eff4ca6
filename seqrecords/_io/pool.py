"""The ordered, bounded thread pool of all readers and writers."""

from __future__ import annotations

import os
from _thread import allocate_lock
from collections import deque

TYPE_CHECKING = False
if TYPE_CHECKING:
    from _queue import SimpleQueue
    from collections.abc import Callable, Generator, Iterable, Iterator
    from threading import Thread
    from typing import Any, TypeVar

    T = TypeVar("T")

# A thread's stack, its arena in glibc's malloc and its work take about half of this. The rest is left for the
# caller, and for the other pools of the job.
_ROOM_PER_THREAD = 320 << 20
# Tasks that state their size share this many bytes for each thread, and those of 32 threads at least.
_MEMORY_PER_THREAD = 8 << 20
# Waking the caller costs more than all else that it does for a task, so it takes several small results at once.
_MOST_PER_WAKING, _MEMORY_PER_WAKING = 4, 32 << 20
_ALWAYS_PENDING = 8  # tasks, however large, if there are threads for them


def sized(task: Callable[[], T], size: int) -> Callable[[], T]:
    """`task`, marked with about the bytes that it and its result take. Of large tasks, fewer run at a time."""
    task.size = size  # type: ignore[attr-defined]
    return task


def size_of(task: Callable[[], T]) -> int:
    return getattr(task, "size", 0)


def thread_count(threads: int | None) -> int:
    """`threads`, or by default the cores that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 0:
        raise ValueError(f"threads must be 0 or more, not {threads}")
    return max(threads, 1)


def _threads_that_fit(threads: int) -> int:
    """Fewer under `ulimit -v` or `-d`, which count what a thread reserves, used or not."""
    import sys

    if sys.platform != "linux":
        return threads
    import resource

    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            try:
                with open("/proc/self/statm", "rb") as sizes:
                    used = int(sizes.read().split()[column]) * resource.getpagesize()
            except OSError:
                used = 0
            threads = min(threads, (limit - used) // _ROOM_PER_THREAD)
    return max(threads, 1)


class _Job:
    __slots__ = ("done", "error", "result", "task")

    def __init__(self, task: Callable[[], Any]) -> None:
        self.task = task
        self.result: Any = None
        self.error: BaseException | None = None
        self.done = allocate_lock()
        self.done.acquire()

    def wait(self) -> None:
        with self.done:
            pass


def _work(jobs: SimpleQueue[_Job | None]) -> None:
    while job := jobs.get():
        try:
            job.result = job.task()
        except BaseException as error:
            job.error = error
        done = job.done
        del job  # first, so that a thread that Python freezes as it exits keeps nothing alive
        done.release()


class OrderedPool:
    """Runs tasks on threads and gives their results back in the order of submission.

    A lone task runs in the caller, so one thread, a small file or a small region never starts a thread.
    A task must be safe to run twice: a forked child runs again those that its parent had not delivered,
    and so does the caller, alone, once a thread has run out of memory.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pending: deque[_Job] = deque()
        self._workers: list[Thread] = []
        self._pid = os.getpid()
        self._usual_size = 0  # of the latest tasks

    def submit(self, task: Callable[[], T]) -> Iterator[T]:
        """Queue `task`, then yield as many results as must be taken to keep memory bounded."""
        self._forget_workers_after_fork()
        job = _Job(task)
        self._pending.append(job)
        if self._workers:
            self._jobs.put(job)
        elif self._threads > 1 and len(self._pending) > 1:
            self._start()
        if self._threads == 1:
            return self._take(0)
        keep, more = self._threads + 1, 0
        if size := size_of(task):
            self._usual_size += (size - self._usual_size) // min(len(self._pending), _ALWAYS_PENDING)
            fitting = _MEMORY_PER_THREAD * max(self._threads, 32) // (self._usual_size or 1)
            keep = min(keep, max(fitting, _ALWAYS_PENDING))
            more = max(min(fitting - keep, _MEMORY_PER_WAKING // size, _MOST_PER_WAKING - 1), 0)
        if len(self._pending) <= keep + more:
            return iter(())
        if more and self._workers:
            self._pending[more].wait()
        return self._take(keep)

    def drain(self) -> Iterator[Any]:
        """Yield all the results that are still to come."""
        return self._take(0)

    def wait(self) -> None:
        """Until the threads have nothing to do. The results stay."""
        for job in self._pending.copy():
            if self._workers:
                job.wait()

    def close(self) -> None:
        """Drop the tasks that have not started, and wait for the others."""
        self._forget_workers_after_fork()
        self._pending.clear()
        workers, self._workers = self._workers, []
        if workers:
            self._stop(workers)

    def _take(self, keep: int) -> Iterator[Any]:
        while len(self._pending) > keep:
            yield self._next_result()

    def _next_result(self) -> Any:
        self._forget_workers_after_fork()
        job = self._pending.popleft()
        if not self._workers:
            return job.task()
        job.wait()
        if isinstance(job.error, MemoryError):
            task = job.task
            del job  # Its traceback holds what the task had allocated.
            self._go_on_alone()
            return task()
        if job.error is not None:
            raise job.error
        return job.result

    def _go_on_alone(self) -> None:
        """Free the threads, and the results that they have made ahead."""
        tasks = [job.task for job in self._pending]
        self.close()
        self._threads, self._pending = 1, deque(map(_Job, tasks))

    def _start(self) -> None:
        self._threads = _threads_that_fit(self._threads)
        if self._threads == 1:
            return
        import sys
        from _contextvars import copy_context
        from _queue import Empty, SimpleQueue  # Their public modules take longer to import.
        from threading import Thread, get_ident

        jobs: SimpleQueue[_Job | None] = SimpleQueue()
        is_finalizing = sys.is_finalizing

        def stop(workers: list[Thread]) -> None:
            try:
                while True:
                    if dropped := jobs.get_nowait():
                        dropped.done.release()
            except Empty:
                for _ in workers:
                    jobs.put(None)
            # The garbage collector may close an abandoned iterator on a worker, or after the workers froze.
            for worker in workers:
                if worker.ident != get_ident() and not is_finalizing():
                    worker.join()

        self._jobs, self._stop = jobs, stop
        for job in self._pending:
            jobs.put(job)
        for _ in range(self._threads):
            worker = Thread(target=copy_context().run, args=(_work, jobs), name="cramio", daemon=True)
            try:
                worker.start()
            except RuntimeError:  # The process may have no more threads, or no room for their stacks.
                self._threads = max(len(self._workers), 1)
                return
            self._workers.append(worker)

    def _forget_workers_after_fork(self) -> None:
        if self._pid != os.getpid():
            self._pid = os.getpid()
            self._workers = []
            self._pending = deque(_Job(job.task) for job in self._pending)


def run_in_order(tasks: Iterable[Callable[[], T]], threads: int) -> Generator[T, None, None]:
    """The results of `tasks`. If making a task fails, the results of those before it come first."""
    pool = OrderedPool(threads)
    remaining = iter(tasks)
    try:
        while True:
            try:
                task = next(remaining, None)
            except Exception:
                yield from pool.drain()
                raise
            if task is None:
                break
            yield from pool.submit(task)
        yield from pool.drain()
    finally:
        pool.close()
        if hasattr(remaining, "close"):
            remaining.close()
