"""validate --htslib."""

import socket
import sys

import pytest

import cramio
from cramio._validate import htslib
from support import CORPUS, manifest

pytestmark = pytest.mark.filterwarnings("ignore::cramio.FileWarning")


@pytest.mark.parametrize("name", ["a.cram", "a.bam", "a.sam"])
def test_both_read_the_same(files, name):
    path = files.write(name, files.changed(3, {13: "XZ:Z:caf\xe9"}))
    files.reference.with_suffix(".fa.fai").unlink(missing_ok=True)
    report = cramio.validate(path, reference=files.reference, htslib=True)
    assert report.ok and report.records == (300, 300) and not report.differences
    assert not files.reference.with_suffix(".fa.fai").exists()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (b"\t30\t20M", b"\t31\t20M", {"MAPQ": 300}),
        (b"rone10\t", b"x\t", {"QNAME": 1}),
        (b"\tXI:i:7", b"", {"tag XI": 300}),
        (b"XI:i:7\tXZ:Z:text", b"XZ:Z:text\tXI:i:7", {"tags": 300}),
    ],
)
def test_a_wrong_reading_of_ours_is_found(files, monkeypatch, old, new, expected):
    format_batch = htslib.format_batch
    monkeypatch.setattr(htslib, "format_batch", lambda batch: bytes(format_batch(batch)).replace(old, new))
    report = cramio.validate(files.write("a.cram"), reference=files.reference, htslib=True)
    assert not report.ok and {found.field: found.count for found in report.losses} == expected


def test_a_file_that_only_we_read_is_a_problem(files):
    path = files.write("a.sam")
    path.write_bytes(path.read_text().encode("utf-16"))
    assert "htslib stops" in str(cramio.validate(path, htslib=True).problems[0])


def test_htslib_is_given_no_cause_to_fetch_a_reference(files, monkeypatch):
    cram = files.write("a.cram")
    files.reference.unlink()
    with socket.create_server(("127.0.0.1", 0)) as server:
        # We find the contigs in the second place. Left to itself, htslib would ask the first.
        monkeypatch.setenv("REF_PATH", f"http://127.0.0.1:{server.getsockname()[1]}/%s:{files.folder}/%s")
        with cramio.open(cram) as reader:
            for line in reader.header["SQ"]:
                (files.folder / line["M5"]).write_text(files.contigs[line["SN"]])
        assert cramio.validate(cram, htslib=True).ok
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_without_pysam_the_extra_is_named(files, monkeypatch):
    path = files.write("a.sam")
    monkeypatch.setitem(sys.modules, "pysam", None)
    with pytest.raises(cramio.MissingDependencyError, match=r"cramio\[htslib\]"):
        cramio.validate(path, htslib=True)


@pytest.mark.parametrize("row", manifest("cram"))
def test_the_corpus_passes_but_for_its_known_faults(row):
    reference = None if row["reference"] == "-" else CORPUS / "cram" / row["reference"]
    report = cramio.validate(CORPUS / "cram" / row["file"], reference=reference, htslib=True)
    lacks_eof = "noeof" in row["file"] or "truncated" in row["file"]
    has_wrong_m5 = row["reference"] in ("refs/amb.fa", "refs/mpileup.ref.fa") and row["records"] != "0"
    assert not report.differences
    assert report.ok != (row["md5"] == "error" or lacks_eof or has_wrong_m5)
