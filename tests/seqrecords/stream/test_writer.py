"""What all writers share: output that is whole or absent, and records from other headers."""

import errno
import io
import os
import stat

import pytest

import cramio
from support import TESTDATA, run_cramio

HEADER = cramio.Header.from_references(["one", "two"], [900, 400])
LINE = "r\t99\ttwo\t11\t30\t5M\tone\t50\t0\tACGTN\tABCDE"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and limits")
every_format = pytest.mark.parametrize("suffix", ["sam", "bam", "cram", "mgg", "mgb", "fastq.gz"])


def record():
    return cramio.Record.fromstring(LINE, HEADER)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@every_format
@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_a_failure_leaves_no_file_and_harms_no_older_one(tmp_path, suffix, error):
    (tmp_path / f"old.{suffix}").write_bytes(b"older")
    for name in ("old", "new"):
        with pytest.raises(error), cramio.open(tmp_path / f"{name}.{suffix}", "w", header=HEADER) as out:
            out.write(record())
            assert not (tmp_path / f"new.{suffix}").exists()
            raise error
    assert contents(tmp_path) == {f"old.{suffix}": b"older"}


@needs_posix
@every_format
def test_a_full_disk_is_an_error_that_names_the_file(tmp_path, suffix):
    import resource

    (target := tmp_path / f"a.{suffix}").write_bytes(b"older")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(OSError) as caught:
            cramio.convert(TESTDATA / "sample.bam", target)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG and target.name in str(caught.value)
    assert contents(tmp_path) == {target.name: b"older"}


def test_a_disk_that_fails_only_when_it_is_synced(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"a\.cram"):
        cramio.convert(TESTDATA / "sample.bam", tmp_path / "a.cram", write_index=True)
    assert not contents(tmp_path)


def test_an_error_that_the_caller_swallows_does_not_end_in_a_file(tmp_path):
    out = cramio.open(tmp_path / "a.sam", "w", header=HEADER, threads=1)
    read = record()
    read.query_name = "a\tb"
    with pytest.raises(cramio.UnrepresentableError):
        for _ in range(100_000):
            out.write(read)
    with pytest.raises(ValueError, match="earlier error"):
        out.close()
    assert not contents(tmp_path)


def test_a_writer_that_is_never_closed_says_so(tmp_path):
    with pytest.warns(cramio.FileWarning, match="never closed"):
        cramio.open(tmp_path / "a.bam", "w", header=HEADER).write(record())
    assert not contents(tmp_path)


@needs_posix
def test_a_link_is_followed_and_permissions_are_kept(tmp_path):
    (real := tmp_path / "real.sam").touch(0o600)
    (link := tmp_path / "link.sam").symlink_to(real)
    cramio.open(link, "w", header=HEADER).close()
    assert (
        link.is_symlink() and real.read_text() == str(HEADER) and stat.S_IMODE(real.stat().st_mode) == 0o600
    )


def test_a_folder_that_does_not_exist_is_reported_by_the_name_given(tmp_path):
    done = run_cramio("convert", TESTDATA / "sample.bam", tmp_path / "absent" / "a.sam")
    assert done.returncode == 1 and b"a.sam: No such file" in done.stderr


def test_a_file_object_that_takes_a_little_at_a_time_gets_everything_and_stays_open():
    class Slow(io.BytesIO):
        def write(self, data):
            return super().write(data[:7])

    with cramio.open(target := Slow(), "w", format="sam", header=HEADER) as out:
        out.write(record())
    assert target.getvalue().decode() == f"{HEADER}{LINE}\n"
    with pytest.raises(ValueError, match="closed"):
        out.write(record())


def test_records_and_batches_keep_their_order_and_their_contigs_under_another_header():
    (batch,) = cramio.open(io.BytesIO(f"{HEADER}b{LINE}\n".encode())).batches()
    header = cramio.Header.from_references(["zero", "two", "one"], [1, 400, 900])
    with cramio.open(target := io.BytesIO(), "w", format="sam", header=header, threads=2) as out:
        for _ in range(5):
            out.write(record())
            out.write_batch(batch)
    assert target.getvalue().decode() == str(header) + f"{LINE}\nb{LINE}\n" * 5
    with cramio.open(io.BytesIO(), "w", format="sam", header="@SQ\tSN:two\tLN:400\n") as out:
        for write, item in ((out.write, record()), (out.write_batch, batch)):
            with pytest.raises(cramio.UnrepresentableError, match="contig 'one'"):
                write(item)


def test_a_record_that_is_not_whole_is_refused():
    short = record()
    short.query_sequence = "AC"
    partial = next(iter(cramio.open(TESTDATA / "sample.bam", fields=["flag"])))
    with cramio.open(io.BytesIO(), "w", format="bam", header=HEADER) as out:
        for item, error in ((short, ValueError), (partial, cramio.FieldNotLoadedError), (LINE, TypeError)):
            with pytest.raises(error):
                out.write(item)


def test_a_write_protected_file_is_not_replaced(tmp_path, monkeypatch):
    (path := tmp_path / "a.sam").write_text("older")
    path.chmod(0o444)
    if os.access(path, os.W_OK):  # Nothing is protected from root.
        monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(PermissionError, match=r"a\.sam"):
        cramio.open(path, "w", header=HEADER)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]
