"""The thread pool: order, bounds, errors, and what becomes of its threads."""

import gc
import os
import signal
import subprocess
import sys
import threading
import weakref
from functools import partial

import pytest

import cramio
from seqrecords._io.pool import run_in_order, sized
from support import TESTDATA, run_python

needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def workers():
    return {thread for thread in threading.enumerate() if thread.name == "cramio"}


def test_results_come_in_order_though_tasks_end_in_another():
    ended = [threading.Event() for _ in range(20)]

    def task(number):
        assert number % 2 or ended[number + 1].wait(60)
        ended[number].set()
        return number

    assert list(run_in_order((partial(task, number) for number in range(20)), 2)) == list(range(20))


@pytest.mark.parametrize(("threads", "most_ahead"), [(1, 0), (3, 4)])
def test_only_a_few_tasks_are_taken_ahead(threads, most_ahead):
    made = []
    tasks = (made.append(number) or partial(int, number) for number in range(100))
    assert max(made[-1] - number for number in run_in_order(tasks, threads)) == most_ahead


@pytest.mark.parametrize(
    ("threads", "megabytes", "most_ahead"),
    [(32, 1, 36), (32, 16, 16), (64, 16, 32), (32, 1000, 8), (3, 1000, 4), (2, 1, 6)],
)
def test_their_size_decides_how_many_are_taken_ahead(threads, megabytes, most_ahead):
    made = []
    tasks = (made.append(number) or sized(partial(int, number), megabytes << 20) for number in range(100))
    assert max(made[-1] - number for number in run_in_order(tasks, threads)) == most_ahead


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("in_task", [True, False])
def test_an_error_comes_after_the_results_before_it(threads, in_task):
    def tasks():
        yield from (partial(int, number) for number in range(10))
        yield partial(int, "x") if in_task else int("x")
        yield partial(int, 11)

    before, results = workers(), []
    with pytest.raises(ValueError):
        results.extend(run_in_order(tasks(), threads))
    assert results == list(range(10)) and workers() <= before


@pytest.mark.parametrize("ending", ["dropped", "closed"])
@pytest.mark.parametrize("kind", ["cram", "bam", "sam"])
def test_an_abandoned_iterator_leaves_no_thread(tmp_path, kind, ending):
    (batch,) = cramio.open(TESTDATA / "sample.bam").batches()
    with cramio.open(path := tmp_path / f"a.{kind}", "w", header=batch.header) as out:
        for _ in range(100):
            out.write_batch(batch)
    before = workers()
    gc.disable()
    try:
        reader = cramio.open(path, threads=2)
        records = iter(reader)
        next(records)
        assert workers() - before
        if ending == "dropped":
            del records
        else:
            reader.close()
        assert workers() <= before
    finally:
        gc.enable()
    if ending == "closed":
        with pytest.raises(ValueError, match="closed"):
            list(records)


@needs_posix
def test_parent_and_child_both_finish_a_pass_that_began_before_a_fork():
    code = """if True:
        import cramio, os, sys
        reader = cramio.open(sys.argv[1], reference=sys.argv[2], threads=2)
        expected = [read.to_string() for read in reader]
        records = iter(reader)
        lines = [next(records).to_string()]
        child = os.fork()
        lines += [read.to_string() for read in records]
        assert lines == expected == [read.to_string() for read in reader]
        assert not child or os.waitpid(child, 0)[1] == 0
        print("same")
    """
    assert run_python(code, TESTDATA / "sample.cram", TESTDATA / "ref.fa").split() == [b"same"] * 2


@needs_posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_a_conversion_and_leaves_nothing(tmp_path, name):
    text = (TESTDATA / "sample.sam").read_bytes()
    command = [sys.executable, "-m", "cramio", "convert", "-@2", "-", tmp_path / "a.cram"]
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # Background jobs inherit it ignored.
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=restore
    ) as process:
        process.stdin.write(text + text[text.rindex(b"\n", 0, -1) + 1 :] * 60_000)
        process.stdin.flush()
        assert process.poll() is None  # It has read more than a pipe holds, so it is writing.
        process.send_signal(getattr(signal, name))
        process.stdin.close()
        assert process.wait(60) == 128 + getattr(signal, name) and not process.stderr.read()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("threads", [1, 2])
def test_the_garbage_collector_may_close_the_innermost_generator_first(threads):
    reads = cramio.open(TESTDATA / "sample.cram", fields=["flag"], threads=threads)
    next(reads)
    (handle,) = reads._passes._running
    results, outer = handle(), weakref.ref(reads)
    del reads
    results.close()  # which lets go of the reader, and so of the generator that draws on this one
    assert outer() is None


@pytest.mark.parametrize("allowed", [0, 1])
def test_it_makes_do_with_the_threads_that_can_be_started(allowed, monkeypatch):
    start, started = threading.Thread.start, []

    def start_or_fail(thread):
        if len(started) == allowed:
            raise RuntimeError("can't start new thread")
        started.append(start(thread))

    monkeypatch.setattr(threading.Thread, "start", start_or_fail)
    assert list(run_in_order([lambda n=n: n for n in range(20)], 4)) == list(range(20))


def test_the_caller_goes_on_alone_when_a_thread_runs_out_of_memory():
    def task(number):
        if number >= 5 and threading.current_thread().name == "cramio":
            raise MemoryError
        return number

    assert list(run_in_order((partial(task, number) for number in range(20)), 3)) == list(range(20))
