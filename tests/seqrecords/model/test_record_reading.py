"""Each attribute and method of a Record gives what pysam's gives."""

import copy
import pickle
import weakref
from itertools import islice
from operator import attrgetter, methodcaller

import pysam
import pytest

import awkward
import cramio
from support import BENCH, TESTDATA, needs_shared

ATTRIBUTES = """
    query_name flag reference_id reference_name reference_start mapping_quality cigarstring cigartuples
    next_reference_id next_reference_name next_reference_start template_length query_sequence query_qualities
    query_qualities_str query_length reference_end reference_length query_alignment_start query_alignment_end
    query_alignment_length query_alignment_sequence query_alignment_qualities query_alignment_qualities_str
    tags
    is_paired is_proper_pair is_unmapped is_mapped mate_is_unmapped mate_is_mapped is_reverse is_forward
    mate_is_reverse mate_is_forward is_read1 is_read2 is_secondary is_qcfail is_duplicate is_supplementary
"""
METHODS = """
    get_tags get_blocks get_reference_sequence get_forward_sequence get_cigar_stats
    infer_query_length infer_read_length to_string to_dict
"""
PER_RECORD = {
    **{name: attrgetter(name) for name in ATTRIBUTES.split()},
    **{name: methodcaller(name) for name in METHODS.split()},
    # pysam fails on a reversed read without qualities.
    "get_forward_qualities": lambda read: read.query_qualities and read.get_forward_qualities(),
    "get_tags with types": methodcaller("get_tags", with_value_type=True),
    "get_tag": lambda read: [read.get_tag(name, with_value_type=True) for name, _ in read.get_tags()],
    "get_tag of none": methodcaller("get_tag", "zz"),
    "has_tag": lambda read: (read.has_tag("NM"), read.has_tag("zz")),
    "get_overlap": lambda read: read.get_overlap(read.reference_start + 10, read.reference_start + 40),
}
PER_BASE = {
    "get_reference_positions": methodcaller("get_reference_positions"),
    "get_aligned_pairs": methodcaller("get_aligned_pairs"),
}
PER_BASE_OPTIONS = {
    "full_length": methodcaller("get_reference_positions", full_length=True),
    "matches_only": methodcaller("get_aligned_pairs", matches_only=True),
    "with_seq": methodcaller("get_aligned_pairs", with_seq=True),
    "with_cigar": methodcaller("get_aligned_pairs", with_cigar=True),
}
EVERYTHING = PER_RECORD | PER_BASE | PER_BASE_OPTIONS


def outcome(getter, read):
    try:
        return getter(read)
    except (KeyError, ValueError) as error:
        return type(error)
    except AssertionError:  # pysam's answer to an MD tag that does not suit the CIGAR
        return ValueError


def assert_same(ours, theirs, getters):
    copies = ours, pickle.loads(pickle.dumps(ours))
    for name, getter in getters.items():
        expected = outcome(getter, theirs)
        for read in copies:
            if outcome(getter, read) != expected:
                pytest.fail(f"{name}: {outcome(getter, read)!r:.300} for {expected!r:.300} in {ours!s:.300}")


def test_every_public_name_is_compared():
    setters = {"header", "set_tag", "set_tags", "fromstring", "from_dict"}
    elsewhere = {"modified_bases", "modified_bases_forward"}  # in test_modified_bases.py
    assert {name for name in dir(cramio.Record) if name[0] != "_"} - setters - elsewhere <= set(EVERYTHING)


@needs_shared
@pytest.mark.parametrize("name", ["wgs", "rna", "ont"])
def test_real_reads(name):
    path, most, short_read = BENCH / f"{name}.bam", 20_000, PER_RECORD | PER_BASE
    with cramio.open(path) as ours, pysam.AlignmentFile(path) as theirs:
        for number, pair in enumerate(zip(islice(ours, most), islice(theirs, most), strict=True)):
            usual = PER_RECORD if name == "ont" else short_read  # Its reads have 12 million bases.
            assert_same(*pair, usual if number % 50 else EVERYTHING)


@pytest.mark.parametrize("kind", ["sam", "cram"])
def test_awkward_reads(tmp_path, kind):
    path, reference = awkward.write(tmp_path, 1, lossy=True)
    path.write_text(path.read_text().replace(f":i:{2**32 - 1}", f":i:{2**31 - 1}"))  # which pysam reads as -1
    if kind == "cram":  # which adds MD
        cramio.convert(path, path := tmp_path / "a.cram", reference=reference)
    with cramio.open(path, reference=reference) as ours:
        theirs = pysam.AlignmentFile(path, reference_filename=str(reference))
        for pair in zip(ours, theirs, strict=True):
            skipped = []
            if "P" in (pair[0].cigarstring or ""):  # pysam then takes the wrong bases for the reference's.
                skipped += ["get_reference_sequence", "with_seq"]
            if pair[0].query_alignment_length < 2:  # pysam would overwrite a bytes object that Python shares.
                skipped += ["query_qualities_str", "query_alignment_qualities_str"]
            assert_same(*pair, {name: EVERYTHING[name] for name in EVERYTHING if name not in skipped})


def test_an_empty_record():
    assert_same(
        cramio.Record(), pysam.AlignedSegment(), {name: EVERYTHING[name] for name in ATTRIBUTES.split()}
    )


def test_kept_records_keep_their_values_and_not_their_batch():
    with cramio.open(TESTDATA / "sample.bam") as reads:
        expected = [read.to_string() for read in reads]
        batch = next(reads.batches())
    alive = weakref.ref(batch)
    kept = [read for number, read in enumerate(batch) if number % 3]
    last, duplicate = batch[-1], copy.copy(batch[0])
    del batch
    assert alive() is None
    assert [read.to_string() for read in kept] == [line for number, line in enumerate(expected) if number % 3]
    assert (last.to_string(), duplicate.to_string()) == (expected[-1], expected[0])


def test_qualities_that_are_kept_or_changed_belong_to_one_record():
    with pysam.AlignmentFile(TESTDATA / "sample.bam") as theirs:
        expected = [read.query_qualities for read in theirs]
    kept, watched = [], []
    for number, read in enumerate(cramio.open(TESTDATA / "sample.bam")):
        assert read.query_qualities == expected[number]
        if number % 5 == 0:
            kept.append(memoryview(read.query_qualities))
        elif number % 5 == 1:
            watched.append((weakref.ref(read.query_qualities), expected[number]))
        elif number % 5 == 2:
            read.query_qualities.pop()
        assert all(reference() in (None, values) for reference, values in watched)
    assert kept == expected[::5]


def test_a_subclass_can_replace_an_attribute():
    class Renamed(cramio.Record):
        query_name = "fixed"

    assert (Renamed().query_name, Renamed().flag) == ("fixed", 0)


def test_a_pickle_holds_one_record():
    with cramio.open(TESTDATA / "sample.bam") as reads:
        read = next(iter(reads))
        assert len(pickle.dumps(read)) < len(str(reads.header)) + len(read.to_string()) + 300
        assert pickle.loads(pickle.dumps(read)) == read != next(islice(reads, 1, None))


NEEDS = {
    "qname": "query_name",
    "flag": "flag is_reverse reference_end",
    "rname": "reference_id reference_name",
    "pos": "reference_start reference_end get_blocks get_aligned_pairs",
    "mapq": "mapping_quality",
    "cigar": "cigarstring cigartuples reference_length query_alignment_start infer_read_length",
    "rnext": "next_reference_id next_reference_name",
    "pnext": "next_reference_start",
    "tlen": "template_length",
    "seq": "query_sequence query_length get_forward_sequence",
    "qual": "query_qualities query_qualities_str",
}


@pytest.mark.parametrize("file", ["sample.sam", "sample.bam", "sample.cram"])
@pytest.mark.parametrize("field", NEEDS)
def test_a_field_that_was_left_out_is_an_error(file, field):
    others = [name for name in NEEDS if name != field]
    with cramio.open(TESTDATA / file, reference=TESTDATA / "ref.fa", fields=others) as reads:
        batch = next(reads.batches())
    for read in (batch[0], pickle.loads(pickle.dumps(batch[0])), pickle.loads(pickle.dumps(batch))[0]):
        for name in (*NEEDS[field].split(), "to_string"):
            with pytest.raises(cramio.FieldNotLoadedError, match=f"{field}.*fields="):
                EVERYTHING[name](read)
    with pytest.raises(cramio.FieldNotLoadedError):
        batch[field]


@pytest.mark.parametrize("file", ["sample.sam", "sample.bam", "sample.cram"])
def test_a_tag_that_was_left_out_is_an_error(file):
    with cramio.open(TESTDATA / file, reference=TESTDATA / "ref.fa", tags=["NM", "zz"]) as reads:
        read = next(iter(reads))
    for record in (read, pickle.loads(pickle.dumps(read))):
        assert [name for name, _ in record.get_tags()] == ["NM"] and not record.has_tag("zz")
        for ask in (record.get_tag, record.has_tag):
            with pytest.raises(cramio.FieldNotLoadedError, match="tags="):
                ask("RG")
    with cramio.open(TESTDATA / file, fields=["flag"]) as reads, pytest.raises(cramio.FieldNotLoadedError):
        next(iter(reads)).get_tags()
