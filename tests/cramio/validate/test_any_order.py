"""validate with any_order."""

import random

import pytest

import cramio
from archives import CONTIGS, reads, samtools, write, write_reference
from cramio._validate import any_order


@pytest.fixture(autouse=True)
def with_little_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(any_order, "_MEMORY", 1 << 16)


def compared(first, second, **options):
    shuffled = random.Random(0).sample(second, len(second))
    return cramio.validate(write("a.sam", first), write("b.sam", shuffled), any_order=True, **options)


def test_the_same_records():
    lines = list(reads(12_000))
    report = compared(lines + lines[:9], lines + lines[:9], exact=True)
    assert (report.ok, report.differences, report.records) == (True, (), (12_009, 12_009))


def test_what_samtools_sorted_into_cram():
    write_reference("ref.fa")
    lines = [line.replace("20M", "5=15X") for line in reads(3000, tags=["", "fl:f:1.23456789"])]
    samtools("sort", "--reference", "ref.fa", "-o", "b.cram", write("a.sam", lines))
    report = cramio.validate("a.sam", "b.cram", reference="ref.fa", any_order=True)
    assert report, str(report)
    assert {"CIGAR", "tag MD"} <= {found.field for found in report.differences}
    assert not cramio.validate("a.sam", "b.cram", reference="ref.fa")


def test_only_the_records_that_one_side_lacks_are_counted():
    lines = list(reads(3000))
    unique = "only\t0\tone\t7\t0\t1M\t*\t0\t0\tA\t*"
    [found] = compared([*lines, unique], lines[5:], examples=10).differences
    assert (found.field, found.count) == ("records", 6)
    assert ("only (flag 0 at one:7)", "present", "(absent)") in found.examples


def test_how_often_a_record_occurs_matters():
    a, b = reads(2)
    assert [found.count for found in compared([a, a, b], [a, b, b]).losses] == [2]
    assert [found.count for found in compared([], [a, b]).losses] == [2]


@pytest.mark.parametrize(
    ("column", "value", "field"),
    [
        (1, "16", "FLAG"),
        (2, "two", "RNAME"),
        (3, "8", "POS"),
        (4, "1", "MAPQ"),
        (9, "C", "SEQ"),
        (11, "NM:i:1", "tag NM"),
    ],
)
def test_a_changed_record_is_paired_by_its_name(column, value, field):
    lines = [f"r{number}\t0\tone\t7\t0\t1M\t*\t0\t0\tA\tI\tNM:i:0" for number in range(2000)]
    changed = lines[77].split("\t")
    changed[column] = value
    [found] = compared(lines, [*lines[:77], "\t".join(changed), *lines[78:]]).differences
    assert (found.field, found.count, found.examples[0][0]) == (field, 1, "r77 (flag 0 at one:7)")


def test_headers_are_still_compared():
    lines = list(reads(500))
    turned = "".join(reversed(CONTIGS.splitlines(True)))
    files = write("a.sam", lines, f"{CONTIGS}@RG\tID:lost\n"), write("b.sam", lines[::-1], turned)
    assert {found.field for found in cramio.validate(*files, any_order=True).losses} == {"@RG", "@SQ"}


def test_a_bad_file_is_a_problem():
    report = compared(list(reads(5)), ["not a record", *reads(5)])
    assert (report.ok, len(report.problems)) == (False, 1)
    with pytest.raises(ValueError, match="two files"):
        cramio.validate("a.sam", any_order=True)


def test_what_sort_was_told_to_give_up():
    loss = {"bin_qualities": "illumina4", "remove_tags": ["XX"]}
    cramio.sort(write("a.sam", reads(500)), "b.bam", **loss)
    assert cramio.validate("b.bam", "a.sam", any_order=True, **loss)
    assert not cramio.validate("b.bam", "a.sam", any_order=True)
