"""merge, against samtools."""

from pathlib import Path

import pysam
import pytest

import cramio
from archives import CONTIGS, cramio_command, files, reads, samtools, seen_by_htslib, write

HEADERS = [
    f"@HD\tVN:1.4\n@CO\tone\n{CONTIGS}@RG\tID:g\tSM:x\tPG:p\n@PG\tID:p\tPN:p\n@PG\tID:q\tPP:p\n",
    f"{CONTIGS}@SQ\tSN:more\tLN:5\n@RG\tSM:y\tID:g\tPG:p\n@RG\tID:h\n@PG\tID:q\tPP:p\n@PG\tID:p\n@CO\tone\n",
    f"{CONTIGS}@RG\tID:g\n@PG\tID:q\n",
]


def sorted_inputs(count=300, **order):
    for number, header in enumerate(HEADERS):
        write("in.sam", reads(count, number, ["", "PG:Z:q\tRG:Z:g", "RG:Z:g"]), header)
        cramio.sort("in.sam", f"{number}.bam", **order)
    return ["0.bam", "1.bam", "2.bam"]


def assert_as_samtools(*arguments):
    samtools("merge", "-s", 7, "-o", "theirs.sam", *arguments)
    assert cramio_command("merge", "-s", 7, "--no-PG", "-o", "ours.sam", *arguments) == 0
    assert Path("ours.sam").read_text().splitlines() == Path("theirs.sam").read_text().splitlines()


@pytest.mark.parametrize(
    ("flags", "order"),
    [
        ("", {"count": 12_000}),
        ("-n", {"by": "name"}),
        ("-N", {"by": "lexicographical"}),
        ("-t XX", {"tag": "XX"}),
        ("-t XX -n", {"tag": "XX", "by": "name"}),
        ("-c", {}),
        ("-p", {}),
        ("-r", {}),
        ("-h header.sam", {}),
    ],
)
def test_records_and_header_are_those_of_samtools(flags, order):
    write("header.sam", [], "@HD\tVN:1.5\tSO:coordinate\n@RG\tID:g\tSM:h\n@CO\tfirst\n")
    assert_as_samtools(*flags.split(), *sorted_inputs(**order))


@pytest.mark.parametrize("flags", ["-R two:290-400", "-L a.bed"])
def test_regions(flags):
    Path("a.bed").write_text("one\t20\t21\ntwo\t0\t1\n")
    inputs = sorted_inputs()
    for name in inputs:
        pysam.index(name)
    assert_as_samtools(*flags.split(), *inputs)


def test_ties_that_another_program_left_in_any_order():
    def position(line):
        fields = line.split("\t")
        return ["one", "two", "*"].index(fields[2]), int(fields[3])

    assert_as_samtools(*(write(f"{n}.sam", sorted(reads(12_000, n), key=position)) for n in range(3)))


@pytest.mark.parametrize("count", [3, 12_000])
def test_a_record_out_of_order_is_named(count):
    lines = [f"r{n}\t0\tone\t{9 if n < count else 8}\t0\t1M\t*\t0\t0\tA\t*" for n in range(1, count + 1)]
    inputs = write("a.sam", lines[:1]), write("b.sam", lines)
    with pytest.raises(cramio.CorruptFileError, match=rf"b\.sam, record {count:,} \(r{count}\).*cramio sort"):
        cramio.merge(inputs, "out.cram", write_index=True)
    assert files() == set(inputs)


def test_order_is_checked_between_batches():
    lines = [f"r{n}\t0\tone\t{n}\t0\t1M\t*\t0\t0\tA\t*" for n in (3, 4, 1, 2)]
    cramio.convert(write("a.sam", lines), "a.cram", records_per_slice=2)
    with pytest.raises(cramio.CorruptFileError, match=r"record 3 \(r1\)"):
        cramio.merge(["a.cram"], "out.bam")


def test_contigs_are_matched_by_name():
    line = "{0}\t0\t{0}\t1\t0\t1M\t*\t0\t0\tA\t*".format
    a = write("a.sam", [line("two")], "@SQ\tSN:two\tLN:500\n")
    b = write("b.sam", [line("one"), line("two")])
    with pytest.raises(cramio.CorruptFileError, match="contigs are in another order"):
        cramio.merge([a, b], "out.bam")
    cramio.merge([a, b], "out.bam", header=CONTIGS)
    assert seen_by_htslib("out.bam")[1] == [line("one"), line("two"), line("two")]


@pytest.mark.parametrize(("fields", "message"), [("LN:6", "6 bases"), ("LN:5\tM5:bb", "the M5 bb")])
def test_other_references_are_refused(fields, message):
    headers = ("LN:5", "LN:5\tM5:aa", fields)
    inputs = [write(f"{n}.sam", [], f"@SQ\tSN:one\t{fields}\n") for n, fields in enumerate(headers)]
    with pytest.raises(cramio.UnrepresentableError, match=rf"2\.sam.*'one' has {message}"):
        cramio.merge(inputs, "out.bam")


def test_a_group_that_no_header_declares_is_kept():
    lines = ["r\t0\tone\t1\t0\t1M\t*\t0\t0\tA\t*\tRG:Z:stray\tNM:i:0"]
    cramio.merge([write("a.sam", lines, HEADERS[0])], "out.bam")
    assert seen_by_htslib("out.bam")[1] == lines


def test_a_header_that_claims_another_order_is_corrected():
    cramio.merge([write("a.sam", [], f"@HD\tVN:1.6\tSO:coordinate\n{CONTIGS}")], "out.bam", by="name")
    assert seen_by_htslib("out.bam")[0][0] == "@HD\tVN:1.6\tSO:queryname\tSS:queryname:natural"


def test_the_first_file_is_the_output_and_is_not_replaced_unasked(capsys):
    first, second, third = sorted_inputs()
    before = Path(first).read_bytes()
    assert cramio_command("merge", first, second, third) == 1
    assert "-f" in capsys.readouterr().err
    assert Path(first).read_bytes() == before
    Path("list").write_text(f"{second}\n{third}\n")
    assert cramio_command("merge", "-f", "-b", "list", first) == 0
    assert len(seen_by_htslib(first)[1]) == 600
