"""What becomes of a job whose process is killed, limited, or started with odd streams."""

import errno
import os
import subprocess
import sys
from functools import partial

import pytest

import cramio
from support import TESTDATA, run_cramio, run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's files and limits")
BAM = TESTDATA / "sample.bam"


def lines(path):
    with cramio.open(path) as reader:
        return [record.to_string() for record in reader]


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    with cramio.open(BAM) as reader:
        (batch,) = reader.batches()
    with cramio.open(
        path := tmp_path_factory.mktemp("large") / "a.bam", "w", header=batch.header, level=1
    ) as out:
        for _ in range(150):
            out.write_batch(batch)
    return path


WRITING = """if True:
    import atexit, os, sys, threading, time
    {before}
    import cramio
    (batch,) = cramio.open(sys.argv[1]).batches()
    out = cramio.open(sys.argv[2], "w", header=batch.header, threads=4)
    for _ in range(20):
        out.write_batch(batch)
    {after}
"""
NO_UNNAMED_FILES = "del os.O_TMPFILE"


def write(folder, before="", after="", suffix="bam"):
    command = [sys.executable, "-c", WRITING.format(before=before, after=after), BAM, folder / f"a.{suffix}"]
    return subprocess.run(command, capture_output=True, timeout=60)


@pytest.mark.parametrize(
    ("suffix", "before", "after"),
    [
        ("bam", "", ""),
        ("cram", "", ""),
        ("bam", NO_UNNAMED_FILES, ""),
        ("bam", "", "threading.Thread(target=lambda out: time.sleep(99), args=[out], daemon=True).start()"),
    ],
)
def test_a_writer_that_is_open_at_exit_says_so_once_and_leaves_nothing(tmp_path, suffix, before, after):
    assert write(tmp_path, before, after, suffix).stderr.count(b"never closed") == 1
    assert not os.listdir(tmp_path)


def test_an_exit_handler_may_close_a_writer(tmp_path):
    assert not write(tmp_path, before="atexit.register(lambda: out.close())").stderr
    assert lines(tmp_path / "a.bam") == lines(BAM) * 20


def test_a_killed_writer_leaves_nothing(tmp_path):
    try:
        os.close(os.open(tmp_path, os.O_TMPFILE | os.O_RDWR))
    except OSError:
        pytest.skip("this file system has no unnamed files")
    assert write(tmp_path, after="os.kill(os.getpid(), 9)").returncode == -9
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("lacking", ["unnamed files", "links"])
def test_a_file_is_written_on_a_system_without(lacking, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    if lacking == "unnamed files":
        monkeypatch.delattr(os, "O_TMPFILE")
    (path := tmp_path / "a.bam").touch(0o600)
    cramio.convert(BAM, path)
    assert (
        lines(path) == lines(BAM)
        and os.listdir(tmp_path) == ["a.bam"]
        and path.stat().st_mode & 0o777 == 0o600
    )


def without_reader(stream, *args):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: pipe}
        return subprocess.run([sys.executable, "-m", "cramio", *args], **streams)


@pytest.mark.parametrize("pipe_first", [False, True])
def test_a_pipe_that_stops_early_is_an_error_if_it_costs_another_output(tmp_path, pipe_first):
    first, second = ("-", tmp_path / "r.fastq")[:: 1 if pipe_first else -1]
    done = without_reader("stdout", "convert", BAM, first, "-O", "fastq", "--mate-out", second)
    assert done.returncode == 1 and b"stopped early" in done.stderr and b"r.fastq" in done.stderr
    assert done.stderr.count(b"\n") == 1 and not os.listdir(tmp_path)


def test_a_pipe_that_is_the_only_output_may_stop_early():
    done = without_reader("stdout", "view", BAM)
    assert (done.returncode, done.stderr) == (0, b"")


def test_closed_standard_output_matters_only_if_it_is_used(tmp_path):
    run = partial(run_cramio, preexec_fn=partial(os.close, 1))
    done = run("convert", BAM, tmp_path / "a.sam")
    assert (done.returncode, done.stderr) == (0, b"") and lines(tmp_path / "a.sam") == lines(BAM)
    for arguments in (
        ["convert", BAM, "-", "-O", "bam"],
        ["view", BAM],
        ["inspect", TESTDATA / "sample.cram"],
    ):
        done = run(*arguments)
        assert (done.returncode, done.stderr) == (1, b"cramio: standard output: it is closed\n")


def test_closed_standard_input():
    done = run_cramio("view", "-", preexec_fn=partial(os.close, 0))
    assert (done.returncode, done.stderr) == (1, b"cramio: standard input: it is closed\n")


@pytest.mark.parametrize("state", ["closed", "broken"])
def test_a_message_that_cannot_be_shown_changes_nothing(tmp_path, state):
    (cut := tmp_path / "cut.bam").write_bytes(BAM.read_bytes()[:-28])
    run = partial(without_reader, "stderr")
    if state == "closed":
        run = partial(run_cramio, preexec_fn=partial(os.close, 2))
    usual = run_cramio(*(arguments := ["convert", cut, "-", "-O", "cram", "--salvage"]))
    done = run(*arguments)
    assert b"warning" in usual.stderr and (done.returncode, done.stdout) == (0, usual.stdout)
    assert run("validate", cut).returncode == 1


def test_an_output_never_takes_the_place_of_a_standard_stream(tmp_path):
    code = """if True:
        import contextlib, os, sys, cramio
        os.close(2)
        with cramio.open(sys.argv[1], "w", header="@CO\\ta\\n"), contextlib.suppress(OSError):
            os.write(2, b"a warning")
    """
    run_python(code, tmp_path / "a.sam")
    assert (tmp_path / "a.sam").read_text() == "@CO\ta\n"


@pytest.mark.parametrize("consumer", ["pyarrow.table", "polars.DataFrame"])
def test_ctrl_c_comes_out_of_an_arrow_pass_as_itself(large, consumer):
    code = f"""if True:
        import io, signal, sys, cramio, {consumer.split(".")[0]}
        signal.signal(signal.SIGINT, signal.default_int_handler)

        class File(io.FileIO):
            def read(self, size):
                if size > 1000 and self.tell() > {large.stat().st_size // 2}:
                    signal.raise_signal(signal.SIGINT)
                return super().read(size)

        try:
            {consumer}(cramio.open(File(sys.argv[1]), threads=1))
        except Exception as error:
            print(repr(error))
        except KeyboardInterrupt:
            print("interrupted", sys.gettrace())
    """
    assert run_python(code, large) == b"interrupted None\n"


@pytest.mark.parametrize(("suffix", "megabytes"), [("cram", 210), ("cram", 700), ("mgg", 700), ("mgg", 1000)])
@pytest.mark.parametrize("caller", ["command", "library"])
def test_a_job_that_fits_runs_with_any_number_of_threads(large, tmp_path, caller, suffix, megabytes):
    import resource

    target = tmp_path / f"a.{suffix}"
    arguments = ["-m", "cramio", "convert", "-@32"]
    if caller == "library":
        arguments = ["-c", "import cramio, sys; cramio.convert(*sys.argv[1:], threads=32)"]
    limit = partial(resource.setrlimit, resource.RLIMIT_AS, (megabytes << 20,) * 2)
    subprocess.run([sys.executable, *arguments, large, target], preexec_fn=limit, check=True)
    with cramio.open(target) as reader:
        assert reader.count(until_eof=True) == 60_000


@pytest.mark.parametrize("name", ["/dev/stdin", "/dev/fd/0", "/dev/stdout", "/dev/fd/1"])
def test_a_closed_stream_is_closed_under_any_name(name):
    descriptor = int(name in ("/dev/stdout", "/dev/fd/1"))
    arguments = [BAM, "-o", name] if descriptor else [name]
    done = run_cramio("view", *arguments, preexec_fn=partial(os.close, descriptor))
    assert (done.returncode, done.stderr) == (1, f"cramio: {name}: it is closed\n".encode())


@pytest.mark.parametrize("threads", [1, 2])
def test_fewer_threads_are_advised_only_if_there_are_several(threads, monkeypatch, capsys):
    from cramio.cli import main

    def exhaust(*_):
        raise MemoryError

    with cramio.open(BAM, threads=threads) as reader, pytest.raises(cramio.LimitError) as caught:
        list(reader._map(exhaust))
    monkeypatch.setattr("cramio.cli._view.run", exhaust)
    assert main(["view", f"-@{threads}", str(BAM)]) == 1
    for message in (str(caught.value), capsys.readouterr().err):
        assert "more memory" in message and ("fewer threads" in message) == (threads > 1)
