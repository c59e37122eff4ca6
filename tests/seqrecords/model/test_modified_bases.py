"""MM and ML, on records and as a table, against pysam."""

import io
import random
import re

import pyarrow
import pysam
import pytest

import cramio

HEADER = "@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:a\tLN:1000\n"


def line(flag, bases, tags, cigar="", name="read7", pos=11):
    cigar = cigar or ("*" if bases == "*" else f"{len(bases)}M")
    return f"{name}\t{flag}\ta\t{pos}\t30\t{cigar}\t*\t0\t0\t{bases}\t*\t{tags}".rstrip("\t") + "\n"


def opened(*lines, **options):
    return cramio.open(io.BytesIO((HEADER + "".join(lines)).encode()), **options)


def random_line(chance, number):
    operations = [
        (chance.randint(1, 9), kind) for kind in ("S", "M", *chance.choices("M=XIDN", k=6), "M", "S")
    ]
    bases = "".join(chance.choices("ACGTACGTNR", k=sum(n for n, kind in operations if kind not in "DN")))
    flag = chance.choice((0, 16))
    sequenced = bases.translate(str.maketrans("ACGT", "TGCA")) if flag else bases
    mm, count = "", 0
    for kind in chance.sample(
        ("C+m", "C+h", "C+fc", "G-m", "A+a", "T-17477", "U+b", "N+n"), chance.randrange(5)
    ):
        total = len(bases) if kind[0] == "N" else sequenced.count(kind[0].replace("U", "T"))
        ranks = sorted(chance.sample(range(total), chance.randint(0, total)))
        skips = (rank - before - 1 for before, rank in zip([-1, *ranks], ranks, strict=False))
        mm += f"{kind}{chance.choice(('', '.', '?'))}{''.join(f',{skip}' for skip in skips)};"
        count += len(ranks) * (2 if kind == "C+fc" else 1)
    names = ("MM", "ML") if number % 7 else ("Mm", "Ml")
    tags = [f"{names[0]}:Z:{mm}", f"MN:i:{len(bases)}"][: 1 + number % 2]
    if number % 5:
        tags.append(f"{names[1]}:B:C" + "".join(f",{chance.randrange(256)}" for _ in range(count)))
    cigar = "".join(f"{n}{kind}" for n, kind in operations)
    return line(flag, bases, "\t".join(tags), cigar, f"r{number}", 1 + number)


@pytest.fixture(scope="module")
def sam(tmp_path_factory):
    chance, path = random.Random(1), tmp_path_factory.mktemp("mm") / "calls.sam"
    path.write_text(HEADER + "".join(random_line(chance, number) for number in range(300)))
    return path


def rows_by_pysam(path):
    for read in pysam.AlignmentFile(path):
        positions = read.get_reference_positions(full_length=True)
        for (base, strand, code), calls in read.modified_bases.items():
            for at, ml in calls:
                pos = None if positions[at] is None else positions[at] + 1
                start = read.query_name, read.reference_name, pos, at + 1, read.flag, read.mapping_quality
                yield *start, None if ml < 0 else ml, base, "+-"[strand], str(code)


def rows(calls):
    table = pyarrow.table(calls)
    table.validate(full=True)
    return [tuple(row.values()) for row in table.to_pylist()]


def test_records_give_pysams_calls_in_its_order(sam):
    with cramio.open(sam) as reads:
        for ours, theirs in zip(reads, pysam.AlignmentFile(sam), strict=True):
            assert list(ours.modified_bases.items()) == list(theirs.modified_bases.items())
            assert list(ours.modified_bases_forward.items()) == list(theirs.modified_bases_forward.items())


@pytest.mark.parametrize("format", ["bam", "cram", "mgg"])
def test_a_table_has_the_calls_of_a_file_or_a_region(sam, tmp_path, format):
    cramio.convert(sam, path := tmp_path / f"calls.{format}")
    if format != "mgg":
        cramio.index(path)
    expected = sorted(rows_by_pysam(sam), key=repr)
    inside = [row for row in expected if row[2] and 100 < row[2] <= 120]
    assert len(expected) > len(inside) > 100
    with cramio.open(path, fields=["flag"]) as reads:
        assert sorted(rows(reads.modified_bases()), key=repr) == expected
        assert sorted(rows(reads.modified_bases("a", 100, 120)), key=repr) == inside
        assert sorted(rows(reads.modified_bases(region="a:101-120")), key=repr) == inside
        assert rows(reads.modified_bases("a", 900)) == []


def test_implicit_calls_are_the_skipped_bases_of_lists_without_a_question_mark():
    with opened(line(16, "GAGGCG", "MM:Z:C+m,1;C+h?,2;G-f.;\tML:B:C,200,100")) as reads:
        found = [(row[2], *row[6:]) for row in rows(reads.modified_bases(implicit=True))]
    assert found == [
        (11, 0, "C", "-", "m"),
        (13, 0, "C", "-", "m"),
        (13, 100, "C", "-", "h"),
        (14, 200, "C", "-", "m"),
        (15, 0, "G", "+", "f"),
        (16, 0, "C", "-", "m"),
    ]


def test_an_unmapped_read_has_calls_without_positions():
    with opened("u\t4\t*\t0\t0\t*\t*\t0\t0\tAC\t*\tMM:Z:C+m,0;\n") as reads:
        expected = [("u", "*", None, 2, 4, 0, None, "C", "+", "m")]
        assert rows(reads.modified_bases()) == rows(reads.modified_bases("*")) == expected


@pytest.mark.parametrize(("bases", "tags"), [("AC", ""), ("AC", "MM:Z:"), ("*", "MM:Z:C+m,1;\tMN:i:4")])
def test_no_calls(bases, tags):
    with opened(line(0, bases, tags)) as reads:
        assert next(reads).modified_bases == {}


@pytest.mark.parametrize("flag", [0, 16])
@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ("MM:Z:C+m,1,0;", "past the end of the read's 4 bases"),
        ("MM:Z:N+n,4;", "past the end"),
        ("MM:Z:C+m,18446744073709551616;", "past the end"),
        ("MM:Z:C+m,0;\tMN:i:5", "another length than the read's 4"),
        ("MM:Z:C+mh,0;\tML:B:C,1", "MM has 2 calls, but ML has 1"),
        ("MM:Z:C+m,0;\tML:B:C,1,2", "MM has 1 calls, but ML has 2"),
        ("MM:Z:C+m,0;\tML:B:S,1", "not of type B:C"),
        ("MM:i:1", "not text of the form"),
        *(
            (f"MM:Z:{mm}", "not text")
            for mm in ["C", "C+", "C+;", "C+m", "C+m,0", "C+m,;", "C+m,-1;", "R+m;", "Cm;", "C+1m;", "C+0;"]
        ),
    ],
)
def test_tags_that_do_not_fit_are_reported_with_the_reads_name(flag, tags, cause):
    with opened(line(flag, "CCGG", tags)) as reads:
        with pytest.raises(cramio.CorruptFileError, match=f"record 'read7': .*{re.escape(cause)}"):
            _ = next(reads).modified_bases
        with pytest.raises(cramio.CorruptFileError, match=f"record 'read7': .*{re.escape(cause)}"):
            rows(reads.modified_bases())


def test_calls_have_a_limit(monkeypatch):
    with opened(line(0, "C" * 50, f"MM:Z:C+{'m' * 50}{',0' * 50};")) as reads:
        read = next(reads)
    monkeypatch.setattr(cramio.limits, "record", 1000)
    with pytest.raises(cramio.LimitError, match="read7"):
        _ = read.modified_bases


def test_ml_that_was_not_read_is_not_taken_for_absent():
    with (
        opened(line(0, "C", "MM:Z:C+m,0;\tML:B:C,9"), tags=["MM"]) as reads,
        pytest.raises(cramio.FieldNotLoadedError, match="ML"),
    ):
        _ = next(reads).modified_bases


@pytest.mark.parametrize("between", [0, 30_000])  # in the first batch, and in a later one
def test_a_region_of_unsorted_reads_names_the_first_out_of_order(between):
    tags = "MM:Z:C+m,0;"
    lines = [*[line(0, "AC", tags, pos=20)] * (between + 1), line(0, "AC", tags, name="late", pos=19)]
    with pytest.raises(Exception, match=rf"record {between + 2:,} of those chosen \(late\).*not sorted"):
        pyarrow.table(opened(*lines).modified_bases("a"))
    assert len(pyarrow.table(opened(*lines).modified_bases())) == len(lines)
