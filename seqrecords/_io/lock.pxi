"""A lock that survives `fork`, and an iterator that threads can share.

They are compiled so that Ctrl-C cannot come between taking a lock and the promise to release it.
"""

import _thread
import os
import sys

from seqcodecs._base import Error

# These outlast the module's own names, which Python clears as it exits.
cdef object RLock = _thread.RLock
cdef object getpid = os.getpid
cdef object is_finalizing = sys.is_finalizing


cdef class ProcessLock:
    """Re-entrant. A forked child finds it free, even if a thread of the parent held it."""

    cdef dict locks

    def __cinit__(self):
        self.locks = {}

    def __enter__(self):
        lock = self.locks.get(pid := getpid())
        if lock is None:
            lock = self.locks.setdefault(pid, RLock())
        if not lock.acquire(not is_finalizing()):
            raise RuntimeError("a daemon thread was using this file when Python began to exit")

    def __exit__(self, *_):
        lock = self.locks.get(getpid())
        if lock is not None:  # None if this process was forked inside the `with` statement
            lock.release()


cdef class SharedIterator:
    """Gives each item once, to whichever thread asks. After an error it keeps failing, so as not to look whole.

    `name` is that of the file, for messages.
    """

    cdef ProcessLock lock
    cdef object items
    cdef object name
    cdef object failure

    def __cinit__(self, items, name=None):
        self.lock, self.items, self.name = ProcessLock(), iter(items), name

    def __iter__(self):
        return self

    def __next__(self):
        with self.lock:
            if self.failure is not None:
                raise self.failure.with_traceback(None)
            try:
                return next(self.items)
            except StopIteration:
                raise
            except Exception as error:
                self.failure = error
                raise
            except BaseException:
                self.failure = Error("this pass was interrupted", remedy="Start another.", file=self.name)
                raise
