"""What the commands that write records again have in common."""

import os
import re
from pathlib import Path

import pytest

import cramio
from archives import CONTIGS, cramio_command, reads, seen_by_htslib, write
from cramio._types import WriterOptions
from support import run_cramio

ODD = ["r\t0\tone\t1\t0\t1=1X\t*\t0\t0\tAC\t*\tRG:Z:a", "u\t4\t*\t0\t255\t*\t*\t0\t0\tAC\t*"]


@pytest.fixture
def with_originals():
    with pytest.warns(cramio.FileWarning):
        cramio.convert(
            write("in.sam", ODD, f"{CONTIGS}@RG\tID:a\n"), "a.cram", reference="ref.fa", exact=True
        )


def lines_in(name):
    with cramio.open(name, reference="ref.fa") as file:
        return [read.to_string() for read in file]


@pytest.mark.parametrize("command", ["cat -h h.sam", "reheader h.sam"])
@pytest.mark.parametrize(
    "header", [f"{CONTIGS}@RG\tID:new\n@RG\tID:a\n", f"@SQ\tSN:new\tLN:5\n{CONTIGS}@RG\tID:a\n"]
)
def test_decoding_in_place_of_copying_changes_no_record(with_originals, command, header):
    write("h.sam", [], header)
    assert cramio_command(*command.split(), "a.cram", "--reference", "ref.fa", "-o", "out.cram") == 0
    assert lines_in("out.cram") == ODD
    assert sum("\tM5:" in line for line in seen_by_htslib("out.cram")[0]) == 2


@pytest.mark.parametrize("command", ["sort a.cram -o", "merge a.cram -o", "view a.cram -o", "convert a.cram"])
def test_originals_are_not_dropped_in_silence(with_originals, command, capsys):
    for output, warnings in (("lost.cram", 1), ("kept.cram --exact", 0), ("kept.bam", 0)):
        assert cramio_command(*f"{command} {output} --reference ref.fa".split()) == 0
        assert capsys.readouterr().err.count("a.cram has originals") == warnings
        assert (lines_in(output.split()[0]) == ODD) == (not warnings)


@pytest.mark.parametrize("command", ["sort", "merge", "cat"])
def test_no_input_gives_no_archive(command):
    arguments = (command, "--reference", "ref.fa", "-o", "out.cram", "-")
    done = run_cramio(*arguments, input=b"")
    assert (done.returncode, b"it is empty" in done.stderr, os.path.exists("out.cram")) == (1, True, False)
    assert run_cramio(*arguments, input=CONTIGS.encode()).returncode == 0


@pytest.mark.filterwarnings("ignore:.*it is empty")
def test_an_empty_sam_still_converts():
    cramio.convert(write("in.sam", [], ""), "out.bam")
    assert lines_in("out.bam") == []


@pytest.mark.parametrize("command", ["sort", "merge"])
def test_a_last_line_without_its_end(command):
    whole = Path(write("in.sam", ODD)).read_bytes()
    for text, warnings in ((whole, 0), (whole[:-1], 1)):
        done = run_cramio(command, "-O", "sam", "-o", "-", "-", input=text)
        assert (done.returncode, done.stderr.count(b"no newline")) == (0, warnings)


def test_an_unknown_suffix(capsys):
    for output, warnings in (("out.crm", 1), ("out.crm -O bam", 0), ("out", 0), ("out.bam", 0)):
        assert cramio_command("sort", write("in.sam", reads(5)), "-o", *output.split()) == 0
        assert capsys.readouterr().err.count("the format is BAM") == warnings


@pytest.mark.parametrize("command", ["sort", "merge"])
def test_embedding_the_reference(command):
    flags = ["--embed-reference", "--reference", "ref.fa", "-o", "out.cram"]
    assert cramio_command(command, *flags, write("in.sam", ODD[:1])) == 0
    assert seen_by_htslib("out.cram")[1][0].split("\t")[9] == "AC"
    with cramio.open("out.cram") as out:
        assert [read.query_sequence for read in out] == ["AC"]


def test_no_header_is_advised_for_opposite_orders():
    line = "{0}\t0\t{0}\t1\t0\t1M\t*\t0\t0\tA\t*".format
    a = write("a.sam", [line("one"), line("two")])
    b = write("b.sam", [line("two"), line("one")], "".join(reversed(CONTIGS.splitlines(True))))
    with pytest.raises(cramio.CorruptFileError, match=r"cramio cat and sort that\.$"):
        cramio.merge([a, b], "out.bam")


@pytest.mark.parametrize("function", [cramio.sort, cramio.merge, cramio.concatenate, cramio.reheader])
def test_help_names_the_options(function):
    assert set(re.findall(r"\w+", function.__doc__.partition("**options")[2])) >= set(
        WriterOptions.__annotations__
    )
