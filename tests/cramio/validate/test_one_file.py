"""Each check of a single file is shown a fault that only it can see."""

import gzip
import io

import pysam
import pytest

import cram_by_hand
import cramio
from cramio.cram import Block, ContentType
from cramio.cram._format.container import eof_container
from seqrecords._io import bgzf as _bgzf
from support import TESTDATA, run_cramio

pytestmark = pytest.mark.filterwarnings("ignore::cramio.FileWarning")


def problem(files, path, kind=cramio.CorruptFileError):
    report = cramio.validate(path, reference=files.reference)
    assert not report.ok and isinstance(report.problems[0], kind)
    assert report.problems[0].file.startswith(str(path))
    return str(report.problems[0])


def rewrite(path, change=lambda slice_: slice_, padding=b"", **header_fields):
    """Change each slice and container of a CRAM, and give them the right checksums."""
    with cramio.open(path) as reader:
        containers = list(reader.containers())
    out = bytearray(path.read_bytes()[: containers[0].offset])
    for container in containers:
        body = bytearray(container.body[: container.header.landmarks[0]])
        change(*container.slices())._write(body)
        container.header._replace(length=len(body + padding), **header_fields)._write(out)
        out += body + padding
    path.write_bytes(out + eof_container())
    return path


def test_a_sound_file_passes_and_says_what_was_checked(files):
    cram = rewrite(files.write("a.cram"))
    pysam.index(str(cram))
    report = cramio.validate(cram, reference=files.reference)
    assert report.ok and report.records == (300,) and not report.notes
    for check in ("checksums", "EOF container", "reference MD5", "index", "sort order", "M5 of 2 contigs"):
        assert check in report.checks[0]


@pytest.mark.parametrize("name", ["a.cram", "a.bam"])
def test_no_flipped_bit_passes(files, name):
    path = files.write(name, files.rows[:8])
    data = path.read_bytes()
    passed = {}
    for offset in range(len(data)):
        path.write_bytes(data[:offset] + bytes([data[offset] ^ 4]) + data[offset + 1 :])
        if cramio.validate(path, reference=files.reference, threads=1).ok:
            passed[offset] = path.read_bytes()
    if name == "a.cram":
        assert list(passed) == list(range(6, 26))  # the file id, which is free text
    else:  # bits that say nothing about the contents, such as gzip's time stamp
        assert {gzip.decompress(flipped) for flipped in passed.values()} == {gzip.decompress(data)}


@pytest.mark.parametrize(("name", "size"), [("a.cram", 38), ("a.bam", 28)])
def test_a_missing_eof_fails_from_a_file_or_a_pipe(files, name, size):
    path = files.write(name)
    path.write_bytes(path.read_bytes()[:-size])
    assert "EOF" in problem(files, path, cramio.TruncatedFileError)
    done = run_cramio("validate", "-", "-T", files.reference, input=path.read_bytes())
    assert done.returncode == 1 and b"EOF" in done.stderr and b"Traceback" not in done.stderr


def test_bytes_that_no_record_uses_are_found(files):
    def lengthen(slice_):
        *others, last = slice_.blocks
        longer = Block._raw(ContentType.EXTERNAL_DATA, last.decompress() + b"\0", last.content_id)
        return slice_._replace(blocks=(*others, longer))

    assert "no record uses" in problem(files, rewrite(files.write("a.cram"), lengthen))
    assert "3 bytes that no slice holds" in problem(files, rewrite(files.write("b.cram"), padding=b"abc"))


def test_a_block_that_nothing_reads_must_still_decompress(files):
    def add_block(slice_):
        header = slice_.header._replace(block_count=slice_.header.block_count + 1)
        return slice_._replace(header=header, blocks=(*slice_.blocks, Block(1, 4, 999, 50, b"not gzip")))

    assert "block 999" in problem(files, rewrite(files.write("a.cram"), add_block))


def test_the_place_in_a_header_must_be_that_of_the_records(files):
    def shorten(slice_):
        return slice_._replace(header=slice_.header._replace(alignment_span=5))

    assert "its container on contig 1" in problem(
        files, rewrite(files.write("a.cram"), reference_sequence_id=1)
    )
    assert "records cover" in problem(files, rewrite(files.write("b.cram", options=["no_ref"]), shorten))


@pytest.mark.parametrize("position", [5, 1999], ids=["under reads", "beyond them"])
def test_a_wrong_reference_fails(files, position):
    cram, bases = files.write("a.cram"), files.contigs["two"]
    files.reference = files.fasta(
        "wrong.fa", {**files.contigs, "two": f"{bases[:position]}N{bases[position + 1 :]}"}
    )
    assert "two" in problem(files, cram, cramio.ReferenceMismatchError)


def test_a_missing_reference_fails_and_one_that_does_not_suit_is_noted(files):
    cram, bam = files.write("a.cram"), files.write("a.bam")
    files.reference.unlink()
    assert isinstance(cramio.validate(cram).problems[0], cramio.MissingReferenceError)
    report = cramio.validate(bam, reference=files.fasta("short.fa", {"one": "ACGT"}))
    assert report.ok and "lacks two" in report.notes[0] and "length of one" in report.notes[1]


@pytest.mark.parametrize("row", [3, 69, 149], ids=["within a slice", "between slices", "between contigs"])
def test_records_must_be_in_the_order_that_the_header_claims(files, row):
    rows = list(files.rows)
    rows[row : row + 2] = rows[row + 1], rows[row]
    assert f"record {row + 2}: the header says SO:coordinate" in problem(files, files.write("a.cram", rows))
    assert cramio.validate(files.write("b.sam", rows, files.header.replace("coordinate", "unsorted"))).ok


def test_unplaced_reads_come_last(files):
    unplaced = ["u", "4", "*", "0", "0", "*", "*", "0", "0", "*", "*"]
    assert cramio.validate(files.write("a.sam", [*files.rows, unplaced, unplaced])).ok
    assert "record 2:" in problem(files, files.write("b.sam", [unplaced, *files.rows]))


@pytest.mark.parametrize(
    ("names", "sub_sort", "is_sorted"),
    [
        ("a2 a10 a10b b", "", True),
        ("a10 a2 b", "", True),
        ("a2 a10 a2", "", False),
        ("a2 a010 a10 a011", "\tSS:queryname:natural", True),
        ("a10 a2", "\tSS:queryname:natural", False),
        ("a2 a10", "\tSS:queryname:lexicographical", False),
        ("ab a", "", False),
    ],
)
def test_names_may_be_sorted_in_either_way(files, names, sub_sort, is_sorted):
    rows = [[name, "4", "*", "0", "0", "*", "*", "0", "0", "*", "*"] for name in names.split()]
    path = files.write("a.sam", rows, f"@HD\tVN:1.6\tSO:queryname{sub_sort}\n")
    assert cramio.validate(path).ok == is_sorted


@pytest.mark.parametrize("options", [["seqs_per_slice=70"], ["seqs_per_slice=70", "multi_seq_per_slice=1"]])
@pytest.mark.parametrize("column", [None, "extra", 0, 1, 2, 3, 4, 5])
def test_each_line_and_column_of_the_index_is_checked(files, options, column):
    cram = files.write("a.cram", options=options)
    pysam.index(str(cram))
    assert cramio.validate(cram, reference=files.reference).ok
    index = cram.with_name("a.cram.crai")
    lines = [list(map(int, line.split())) for line in gzip.decompress(index.read_bytes()).splitlines()]
    if column is None:
        del lines[2]
    elif column == "extra":
        lines.append([1, 1900, 10, 1 << 20, 100, 100])
    else:
        lines[2][column] += -1 if column == 2 else 1
    index.write_bytes(gzip.compress("".join("\t".join(map(str, line)) + "\n" for line in lines).encode()))
    assert "cramio index" in problem(files, cram, cramio.IndexMismatchError)


def test_a_file_of_no_known_format_is_a_problem_and_an_absent_one_an_error(files):
    (files.folder / "a.cram").write_bytes(b"\x89PNG\r\n\x1a\n\0\0")
    problem(files, files.folder / "a.cram", cramio.UnsupportedFormatError)
    with pytest.raises(FileNotFoundError):
        cramio.validate(files.folder / "absent.cram")


def test_an_mgb_without_its_sidecar_passes_with_a_note_of_what_it_lacks(files):
    bam, mgb = files.write("a.bam"), files.folder / "a.mgb"
    cramio.convert(bam, mgb, reference=files.reference)
    report = cramio.validate(mgb, bam, reference=files.reference, exact=True)
    assert report.ok and not report.differences and not report.notes
    mgb.with_name("a.mgb.extras").unlink()
    report = cramio.validate(mgb, reference=files.reference)
    assert report.ok and "sidecar" in report.notes[0] and "tags" in report.notes[0]
    assert "tag XZ" in {found.field for found in cramio.validate(mgb, bam, reference=files.reference).losses}


def test_an_mgg_whose_extras_are_cut_off_or_damaged_fails(files):
    mgg = files.folder / "a.mgg"
    cramio.convert(files.write("a.bam"), mgg, reference=files.reference)
    data = mgg.read_bytes()
    mgg.write_bytes(data[: data.rindex(b"xtra")])
    assert "extras" in problem(files, mgg, cramio.TruncatedFileError)
    mgg.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
    assert "extras" in problem(files, mgg)


@pytest.mark.parametrize("has_seq", [False, True])
def test_a_slice_may_end_before_a_read_with_no_seq_as_in_htsjdk(has_seq, tmp_path):
    values = {"BF": 256, "CF": 2 if has_seq else 10, "AP": 1, "RL": 10}
    series = {name: cram_by_hand.constant(value) for name, value in values.items()}
    data = cram_by_hand.cram(1, series, place=(0, 1, 3))
    (tmp_path / "a.cram").write_bytes(data)
    report = cramio.validate(tmp_path / "a.cram")
    assert report.ok != has_seq
    assert ("its records cover 1 to 10" in str(report)) == has_seq


@pytest.mark.parametrize("marker", [_bgzf.EOF_MARKER, b""], ids=["whole", "none"])
def test_fastq_needs_no_eof_marker_but_its_absence_is_noted(marker):
    report = cramio.validate(io.BytesIO(_bgzf.compress(b"@a\nA\n+\nI\n") + marker))
    assert report.ok and "EOF" not in report.checks[0] and len(report.notes) == (not marker)


def test_a_sub_sort_of_another_order_is_ignored():
    records = "".join(f"{name}\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\n" for name in ("r10", "r9"))
    assert cramio.validate(io.BytesIO(f"@HD\tSO:queryname\tSS:unsorted:natural\n{records}".encode()))


@pytest.mark.parametrize(
    ("status", "cause"),
    [(404, "no .extras sidecar is beside it"), (403, "the server refuses its .extras sidecar")],
)
@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
def test_a_refused_sidecar_is_not_called_absent(server, tmp_path, status, cause):
    cramio.convert(TESTDATA / "sample.bam", tmp_path / "a.mgb", reference=TESTDATA / "ref.fa")
    url = server.add(tmp_path / "a.mgb")
    server.answers = {"a.mgb.extras": (status, {})}
    notes = cramio.validate(url, reference=TESTDATA / "ref.fa").notes
    assert [note.partition(", so ")[0] for note in notes if "sidecar" in note] == [f"{url}: {cause}"]
