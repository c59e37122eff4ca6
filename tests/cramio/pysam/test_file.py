"""AlignmentFile, IndexedReads, FastaFile and FastxFile, against pysam's."""
# ruff: noqa: E501

import gc
import gzip
import io
import os
import random

import pysam
import pytest

import cramio.pysam as ours
from support import run_python

PREAMBLE = """
import gzip, os, pathlib, subprocess
F = p.AlignmentFile
f = F("x.bam")
lines = lambda reads: [read.to_string() for read in reads]
def written(*args, **options):
    with F(out, *args, **options) as target:
        for read in f.head(5):
            target.write(read)
    data = open(out, "rb").read()
    return gzip.decompress(data) if data[0] == 31 else data
"""
READING = """
names = "filename mode format version compression description category threads is_bam is_cram is_sam is_stream"; [getattr(F(x), n) for x in ("x.bam", "x.sam", "x.cram") for n in names.split()]
f.references, f.lengths, f.nreferences, f.text, f.gettid("x"), f.getrname(1), f.is_valid_reference_name("chr1")
f.mapped, f.unmapped, f.nocoordinate, f.get_index_statistics(), f.check_index(), F("plain.bam").has_index()
lines(f.fetch()), lines(F("x.cram").fetch()), lines(F("x.sam").fetch())
lines(f.fetch("chr1", 900, 1000)), lines(f.fetch(region="chr1:901-1000")), lines(f.fetch(tid=1, end=300))
lines(f.fetch("*")), lines(f.fetch(reference="chr2", start=50)), lines(f.fetch("chr1", 900, 900))
lines(F("x.cram", "rc", reference_filename="ref.fa").fetch("chr1", 900.0, 1000.5))
lines(F("x.cram", format_options=[b"required_fields=0x1FF"]).fetch("chr1", 900, 1000))
lines(F("x.bam", format_options=["required_fields=0x1FF", "filter=pos > 900 && pos < 1000"]))
f.count(), f.count("chr1", read_callback="all"), f.count("chr2", read_callback=lambda r: r.pos % 2), F("x.sam").count()
next(f); next(f); f.count(until_eof=True), f.reset(), f.count(until_eof=True, read_callback="all")
f.parse_region(), f.parse_region("chr2", 5), f.parse_region("*"), f.parse_region(region="."), f.parse_region(tid=1, end=3)
iter(f) is f, lines([next(f), next(iter(f)), next(f.fetch(until_eof=True)), *f.head(2), next(f)])
next(f); lines([next(f.fetch(until_eof=True, multiple_iterators=True)), next(f)])
[f.tell() for _ in f]
[f.tell() for _ in f.fetch("chr1", 900, 5000)], [f.tell() for _ in f.fetch("*")], [f.tell() for _ in f.fetch()]
lines(f.fetch()) and lines(f.fetch(until_eof=True))
lines(f.head(9, False)); at = f.tell(); lines(f.fetch("chr2")); f.seek(at), lines(f.head(3, False))
lines(f.mate(r) for r in list(f.fetch("chr1", 0, 900)) if r.is_proper_pair)
reads = f.fetch("chr2", multiple_iterators=True); f.close(); lines(reads), f.closed, bool(f.is_open), f.is_open(), f.header
file = open("x.bam"); g = F(file); file.close(); lines(g.fetch("chr2"))
lines(F(os.open("x.sam", os.O_RDONLY))), F(pathlib.Path("x.bam")).filename, F(filename=b"x.bam").count("chr2")
cat = subprocess.Popen(["cat", "x.bam"], stdout=subprocess.PIPE); lines(F(cat.stdout)), cat.communicate()
F("plain.bam", index_filename="x.bam.bai").count("chr2")
lines(F("bare.sam", reference_names=["chr1"], reference_lengths=[99]))
len(lines(F("cut.bam", ignore_truncation=True)))
next(f); list(f.fetch("chr2")); len(list(f.fetch("."))), f.count(region="."), f.count(".", read_callback="all")
f.count_coverage("chr1", 900.0, 950.5, quality_threshold=20.5)
[(c.pos, len(c)) for c in f.pileup("chr1", 9e2, 1e3, max_depth=1e6, min_base_quality=30.5, min_mapping_quality=1e1)]
G = type("G", (F,), {"__init__": lambda *_: None}); G("x.bam").count("chr2")
i = p.IndexedReads(f); i.build(); [lines(i.find(r.qname)) for r in list(f.fetch("chr2", 0, 300))]
i = p.IndexedReads(f); i.build(); i.find("x") -> KeyError
F("absent.bam") -> FileNotFoundError
F("cut.bam") -> OSError
F("ref.fa") -> ValueError
F(os.devnull) -> ValueError
F("bare.sam") -> ValueError
F("x.bam", "a") -> AssertionError
F("x.bam", other=1) -> TypeError
F("x.bam", index_filename="absent") -> FileNotFoundError
F("plain.bam", require_index=True) -> FileNotFoundError
F("plain.bam").fetch() -> ValueError
F("plain.bam").mapped -> ValueError
F("x.sam").fetch("chr1") -> ValueError
F("x.sam").mapped -> AttributeError
f.fetch("x") -> ValueError
f.fetch("chr1", -1, 5) -> ValueError
f.fetch("chr1", 5, 4) -> ValueError
f.fetch(0) -> TypeError
f.fetch(tid=99) -> IndexError
f.mate(p.AlignedSegment()) -> ValueError
f.close(); f.fetch() -> ValueError
f.close(); f.references -> ValueError
f.close(); f.tell() -> ValueError
"""
WRITING = """
written("w", template=f), written("wh", header=f.header), written("w", template=f, add_sam_header=False)
written("wb", template=f), written("wbu", header=f.header.to_dict()), written("wb0", text=f.text)
written("w", reference_names=["renamed", "b"], reference_lengths=[9, 9], text="@CO\\tx\\n")
written("w", referencenames=["renamed", "b"], referencelengths=[9, 9], add_sq_text=False)
written("wc", template=f, reference_filename="ref.fa") and lines(F(out))
F(out, "wb", template=f).write(next(f)), lines(F(out))
file = open(out, "w"); g = F(file, "w", template=f); g.write(next(f)); g.close(); file.closed, open(out).read()
g = F(out, "wb", template=f); g.write(next(f)); g.is_write, g.close(), g.write(None)
F(out, "wb") -> ValueError
F("absent/x.bam", "wb", template=f) -> FileNotFoundError
F(out, "wb", reference_names=["a"], reference_lengths=[9]).write(next(f.fetch("chr2"))) -> ValueError
"""
SEQUENCES = """
a = p.FastaFile("ref.fa"); a.references, a.lengths, len(a), a.filename, "chr1" in a, "x" in a, a["chr2"]
a = p.FastaFile("ref.fa"); [a.fetch(c, i, i + n) for c in a.references for i in range(0, 40000, 509) for n in (0, 1, 999)]
a = p.FastaFile("ref.fa"); a.fetch(region="chr1:5-10"), a.fetch("chr2", 10), a.get_reference_length("chr2")
p.FastaFile("ref.fa").fetch("x") -> KeyError
p.FastaFile("ref.fa").fetch(region="x:1-2") -> KeyError
p.FastaFile("ref.fa").fetch("chr1", -1, 2) -> ValueError
a = p.FastaFile("ref.fa"); a.fetch("chr1", 1, 2); a.close(); a.fetch("chr1", 1, 2) -> ValueError
p.FastaFile("absent.fa") -> OSError
p.FastaFile("x.sam") -> OSError
[(e.name, e.comment, e.sequence, e.quality, str(e)) for x in ("x.fq", "ref.fa") for e in p.FastxFile(x)]
next(p.FastxFile("x.fq")).get_quality_array()
open(out, "w").write("@a\\nACG\\n+\\nI\\n"); list(p.FastxFile(out)) -> ValueError
open(out, "w").write(" \\n@a\\nAC\\n+\\nII\\n \\n>b\\nA \\nC\\n"); [str(e) for e in p.FastxFile(out)]
G = type("G", (p.FastaFile,), {"__init__": lambda *_: None}); G("ref.fa").fetch("chr1", 0, 9)
G = type("G", (p.FastxFile,), {"__init__": lambda *_: None}); next(G("x.fq")).name
__import__("pickle").dumps(p.FastaFile("ref.fa")) -> TypeError
p.FastxFile("absent.fq") -> OSError
"""


@pytest.mark.filterwarnings("ignore:.*EOF marker")
@pytest.mark.parametrize("code", [*filter(None, (READING + WRITING + SEQUENCES).splitlines())])
def test_it_does_what_pysam_does(agree, code):
    agree(code, PREAMBLE)


def lines(reads):
    return [read.to_string() for read in reads]


def test_mpegg_gives_what_pysam_gives_for_bam_and_passes_for_cram(samples):
    with ours.AlignmentFile(samples / "x.mgg", "rb") as one, pysam.AlignmentFile(samples / "x.bam") as other:
        assert (one.is_cram, one.is_bam, one.has_index()) == (True, False, True)
        assert lines(one) == lines(other)
        for region in ("chr1:901-3000", "chr2", "*"):
            assert lines(one.fetch(region=region)) == lines(other.fetch(region=region)) != []


@pytest.mark.parametrize("name", ["x.cram", "x.mgg"])
def test_counts_that_no_index_holds_are_still_true(samples, name):
    one, other = ours.AlignmentFile(samples / name), pysam.AlignmentFile(samples / "x.bam")
    assert (one.get_index_statistics(), one.unmapped) == (other.get_index_statistics(), other.unmapped)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", ["x.sam", "x.bam", "x.cram", "x.mgg"])
def test_seek_returns_to_where_tell_was_even_in_another_file_object(samples, name, threads):
    file = ours.AlignmentFile(samples / name, threads=threads)
    positions, records = [file.tell()], []
    for read in file:
        records.append(read.to_string())
        positions.append(file.tell())
    file = ours.AlignmentFile(samples / name, threads=threads)
    for row in (len(records), 0, 499, 500, *random.Random(1).sample(range(len(records)), 8)):
        file.seek(positions[row])
        assert lines(file.head(3, multiple_iterators=False)) == records[row : row + 3]
        assert file.tell() == positions[min(row + 3, len(records))]


@pytest.mark.parametrize("name", ["x.sam", "x.cram", "x.mgg"])
def test_reads_are_found_by_name_in_every_format(samples, name):
    index = ours.IndexedReads(ours.AlignmentFile(samples / name))
    index.build()
    reads = list(ours.AlignmentFile(samples / name))
    for wanted in reads[::701]:
        assert list(index.find(wanted.qname)) == [read for read in reads if read.qname == wanted.qname]


def test_queries_do_not_keep_those_before_them(samples):
    file = ours.AlignmentFile(samples / "x.bam")
    for start in range(50):
        next(file.fetch("chr1", start), None) if start % 3 else file.fetch("chr1")
    assert sum(type(found) is ours.IteratorRow for found in gc.get_objects()) < 10


def test_damage_is_an_os_error_each_time(samples, tmp_path):
    for name in ("x.bam", "x.cram"):
        data = bytearray((samples / name).read_bytes())
        data[-100] ^= 1
        (tmp_path / name).write_bytes(data)
    with pytest.raises(OSError, match=r"x\.bam.*damaged"):
        list(ours.AlignmentFile(tmp_path / "x.bam"))
    file = ours.AlignmentFile(tmp_path / "x.cram")
    for _ in range(2):
        with pytest.raises(OSError, match=r"x\.cram.*damaged"):
            list(file)


def test_flush_and_tell_work_while_writing(samples, tmp_path):
    source = ours.AlignmentFile(samples / "x.bam")
    with ours.AlignmentFile(tmp_path / "x.bam", "wb", template=source) as out:
        out.write(first := next(source))
        out.flush()
        assert first.qname.encode() in gzip.decompress((tmp_path / "x.bam").read_bytes())
        position = out.tell()
        out.write(second := next(source))
    with pysam.AlignmentFile(tmp_path / "x.bam") as written:
        written.seek(position)
        assert lines(written) == lines([second])


def test_files_in_memory_and_mpegg_can_be_written(samples, tmp_path):
    source, memory = ours.AlignmentFile(samples / "x.bam"), io.BytesIO()
    for target in (memory, tmp_path / "x.mgg"):
        with ours.AlignmentFile(target, "wb", template=source, reference_filename=samples / "ref.fa") as out:
            for read in source.head(50):
                out.write(read)
    memory.seek(0)
    assert "MPEG-G" in ours.AlignmentFile(tmp_path / "x.mgg").description
    assert (
        lines(ours.AlignmentFile(memory))
        == lines(ours.AlignmentFile(tmp_path / "x.mgg"))
        == lines(source.head(50))
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_an_output_is_complete_at_exit_and_a_forked_child_leaves_it_alone(samples):
    code = """
import os, sys, cramio.pysam as pysam
source = pysam.AlignmentFile(sys.argv[1])
out = pysam.AlignmentFile("-", "wb", template=source)
for read in source:
    out.write(read)
if os.fork():
    os.wait()
"""
    written = run_python(code, samples / "x.bam", PYTHONWARNINGS="error::UserWarning")
    assert gzip.decompress(written) == gzip.decompress((samples / "x.bam").read_bytes())
