"""Paths, pipes and file objects, and the life of a reader on them."""

import io
import multiprocessing
import os
import shutil
import sys
import tarfile
import threading

import fsspec
import pytest

import cramio
from saved_forms import ODD_NAMES, named_pipe
from seqrecords._io.opening import open_source
from simulated import lines
from support import run_cramio

kinds = pytest.mark.parametrize("kind", ["cram", "mgg", "bam", "sam"])


class Trickle(io.RawIOBase):
    """Gives a few bytes at a time, as a socket may."""

    def __init__(self, data, seekable):
        self._data = io.BytesIO(data)
        self.seekable, self.seek, self.tell = (lambda: seekable), self._data.seek, self._data.tell

    def read(self, size=-1):
        return self._data.read(min(size, 700))


@kinds
@pytest.mark.parametrize("seekable", [False, True])
def test_a_file_object_with_short_reads(simulation, kind, seekable):
    file = Trickle(b"before" + getattr(simulation, kind).read_bytes(), seekable)
    file.read(6)
    with cramio.open(file, reference=simulation.fasta) as reader:
        assert lines(reader) == simulation.lines
    assert not file.closed


@kinds
def test_a_named_pipe(simulation, tmp_path, kind):
    with named_pipe(tmp_path / "pipe", getattr(simulation, kind).read_bytes()) as pipe:
        assert lines(cramio.open(pipe, reference=simulation.fasta)) == simulation.lines


@pytest.mark.parametrize("kind", ["cram", "mgg"])
def test_standard_input(simulation, kind):
    done = run_cramio("view", "-T", simulation.fasta, "-", input=getattr(simulation, kind).read_bytes())
    assert done.stdout.decode().splitlines() == simulation.lines


@pytest.mark.parametrize("name", ODD_NAMES)
def test_odd_paths_find_their_index(simulation, tmp_path, name):
    path = shutil.copy(simulation.cram, tmp_path / f"{name}.cram")
    shutil.copy(f"{simulation.cram}.crai", tmp_path / f"{name}.crai")
    for source in (path, str(path), os.fsencode(path), path.as_uri()):
        assert cramio.open(source).count("chr2") == len(simulation.samtools_view("chr2"))


@pytest.mark.skipif(os.name != "posix", reason="needs pipes that can be set not to block")
def test_a_pipe_that_does_not_block_is_read_to_its_end():
    out, into = os.pipe()
    os.set_blocking(out, False)
    os.write(into, b"early")
    threading.Timer(0.05, lambda: (os.write(into, b" late"), os.close(into))).start()
    with open(out, "rb") as file:
        assert open_source(file).read_at(0, 100) == b"early late"


def test_a_stream_has_one_pass(simulation):
    reader = cramio.open(Trickle(simulation.cram.read_bytes(), False), reference=simulation.fasta)
    assert lines([next(iter(reader)), *reader]) == simulation.lines
    with pytest.raises(cramio.Error, match="only once"):
        list(reader.batches())


def test_each_loop_starts_again_until_next_is_called(simulation):
    reader = simulation.open()
    assert lines(reader) == lines(reader) == simulation.lines
    assert lines([next(reader), *reader]) == simulation.lines


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@kinds
def test_parent_and_child_both_finish_a_pass_after_fork(simulation, kind):
    reader = simulation.open(kind, threads=2)
    next(reader)

    def is_right():
        return (lines(reader), lines(reader.fetch(region="."))) == (simulation.lines[1:], simulation.lines)

    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(not is_right()))
    child.start()
    child.join(30)
    child.kill()
    assert (child.exitcode, is_right()) == (0, True)


def test_what_is_no_binary_file_is_refused(tmp_path):
    with pytest.raises(TypeError, match="binary mode"):
        cramio.open(io.StringIO("@HD\tVN:1.6\n"))
    with pytest.raises(IsADirectoryError):
        cramio.open(tmp_path)


@kinds
@pytest.mark.parametrize("threads", [1, 2])
def test_a_file_cut_short_while_it_is_read_is_an_error(simulation, tmp_path, kind, threads):
    path = shutil.copy(getattr(simulation, kind), tmp_path)
    with cramio.open(path, reference=simulation.fasta, threads=threads) as reader:
        os.truncate(path, os.path.getsize(path) // 2)
        with pytest.raises(cramio.TruncatedFileError, match="shrank while it was being read"):
            lines(reader)


@pytest.mark.parametrize("kind", ["cram", "mgg"])
def test_closing_stops_a_pass_and_its_threads(simulation, kind):
    before = set(threading.enumerate())
    reader = simulation.open(kind, threads=2)
    abandoned, open_pass = iter(reader), reader.batches()
    next(abandoned), next(open_pass)
    assert len(set(threading.enumerate()) - before) == 4
    del abandoned
    assert len(set(threading.enumerate()) - before) == 2
    reader.close()
    assert set(threading.enumerate()) <= before
    for use in (lambda: list(open_pass), lambda: reader.fetch("chr1"), lambda: list(reader)):
        with pytest.raises(ValueError, match="has been closed"):
            use()


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_does_not_move_its_parent_in_a_file_object(simulation):
    with simulation.sam.open("rb") as file:
        source = open_source(file)
        source.read_at(0, 100)
        child = multiprocessing.get_context("fork").Process(target=source.read_at, args=(50_000, 100))
        child.start()
        child.join(30)
        assert source.read_at(100, 20_000) == simulation.sam.read_bytes()[100:20_100]


def test_file_objects_that_only_seem_to_seek(simulation, server, tmp_path):
    server.ranges = server.tells_size = False
    with fsspec.open(server.add(simulation.bam)) as file:
        assert lines(cramio.open(file)) == simulation.lines
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        archive.add(simulation.bam, "a.bam")
    with tarfile.open(tmp_path / "a.tar", "r|") as archive:
        assert lines(cramio.open(archive.extractfile(archive.next()))) == simulation.lines


@pytest.mark.parametrize("change", ["overwritten", "appended to", "renamed over"])
def test_only_a_file_that_is_overwritten_in_place_stops_a_read(tmp_path, change):
    path, other = tmp_path / "a.sam", tmp_path / "b.sam"
    old, new = (f"{name}\t4\t*\t0\t0\t*\t*\t0\t0\tA\t*\n" for name in "ab")
    path.write_text(old)
    os.utime(path, (1e9, 1e9))
    with cramio.open(path) as reader:
        if change == "renamed over":
            other.write_text(new)
            other.replace(path)
        else:
            with path.open("r+" if change == "overwritten" else "a") as file:
                file.write(new)
        if change == "overwritten":
            with pytest.raises(cramio.Error, match=r"a\.sam.*written to or touched while"):
                list(reader)
        else:
            assert [record.query_name for record in reader] == ["a"]
