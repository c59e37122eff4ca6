"""Stages between decoding and encoding."""

import pickle

import pysam
import pytest

import cramio
from seqrecords._query.stages import Filter, FlagFilter, Stage, TagChange
from support import TESTDATA

BAM = str(TESTDATA / "sample.bam")


class HasEdits(Filter):
    tags = ("NM",)

    def mask(self, batch):
        return bytes(read.has_tag("NM") and read.get_tag("NM") > 0 for read in batch)


class Comment(Stage):
    fields = ("mapq",)

    def header_for(self, header):
        return cramio.Header(f"{header}@CO\tstaged\n")

    def apply(self, batch):
        return batch


def lines(records):
    return [read.to_string() for read in records]


def samtools(*options):
    found = pysam.view(*options, BAM).splitlines()
    assert found
    return found


def test_stages_follow_each_other_into_a_writer(tmp_path):
    with cramio.open(BAM) as reads:
        staged = reads._through(FlagFilter(require=16), Comment(), HasEdits())
        assert all(batch.header is staged.header for batch in staged.batches())
        with cramio.open(tmp_path / "out.bam", "w", header=staged.header) as writer:
            writer._write_all(staged)
    assert pysam.view(str(tmp_path / "out.bam")).splitlines() == samtools("-f16", "-e", "[NM]>0")
    assert "@CO\tstaged" in pysam.view("-H", str(tmp_path / "out.bam"))


def test_what_a_stage_needs_is_decoded_and_then_hidden():
    with cramio.open(BAM, fields=["qname"], tags=["MD"]) as reads:
        found = list(reads._through(HasEdits(), FlagFilter(exclude=16)))
    expected = [line.split("\t") for line in samtools("-F16", "-e", "[NM]>0")]
    assert [(read.query_name, read.get_tags()) for read in found] == [
        (fields[0], [("MD", tag[5:]) for tag in fields[11:] if tag.startswith("MD:")]) for fields in expected
    ]
    with pytest.raises(cramio.FieldNotLoadedError):
        _ = found[0].flag


def test_a_shared_batch_is_not_changed():
    from seqrecords._stream.records import DerivedRecords

    with cramio.open(BAM) as reads, cramio.open(BAM, fields=["pos"]) as narrow:
        (shared,) = reads.batches()
        (staged,) = DerivedRecords(narrow, lambda _: iter([lambda: shared]))._through(Comment()).batches()
        assert staged._selection.fields == ("pos",) and len(staged) == len(shared)
        assert shared.header is reads.header and lines(shared) == samtools()


def test_partitions_go_through_stages_and_still_pickle():
    with cramio.open(BAM) as reads:
        parts = [pickle.dumps(part._through(FlagFilter(require=16))) for part in reads.partitions(2)]
    assert [line for part in parts for line in lines(pickle.loads(part))] == samtools("-f16")


def test_a_filter_also_gives_the_rows_that_did_not_pass():
    with cramio.open(BAM) as reads:
        ((passed, failed),) = reads._map(FlagFilter(require=16).split)
    assert (lines(passed), lines(failed)) == (samtools("-f16"), samtools("-F16"))


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (TagChange(remove=["NM", "RG"]), ["-x", "NM,RG"]),
        (TagChange(keep=["MD", "zz"]), ["--keep-tag", "MD,zz"]),
        (TagChange(remove="NM", keep=["MD", "NM"]), ["--keep-tag", "MD"]),
        (TagChange(keep=[]), ["--keep-tag", "zz"]),
    ],
)
def test_tags_are_removed_or_kept(change, options):
    with cramio.open(BAM) as reads:
        assert lines(reads._through(change)) == samtools(*options) != samtools()
