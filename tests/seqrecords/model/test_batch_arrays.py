import gc
import io

import numpy
import pysam
import pytest

import cramio


@pytest.fixture(scope="module")
def both(simulation):
    """A batch that has outlived its reader, and the same records by pysam."""
    with simulation.open("bam") as reads, pysam.AlignmentFile(simulation.bam) as theirs:
        batch = next(reads.batches())
        return batch, list(theirs.head(len(batch)))


@pytest.mark.parametrize("tag", ["NM", "AS", "XF", "BC", "ZB", "zz"])
def test_a_tag_as_an_array(both, tag):
    batch, theirs = both
    assert batch[tag].tolist() == [read.get_tag(tag) if read.has_tag(tag) else None for read in theirs]


def test_an_absent_tag_meets_no_condition(both):
    batch, theirs = both
    expected = [read.to_string() for read in theirs if read.has_tag("AS") and read.get_tag("AS") < 9000]
    assert [read.to_string() for read in batch[batch["AS"] < 9000]] == expected
    with pytest.raises(TypeError):
        batch[batch["NM"] * 0 + batch["AS"] * 0]


def test_the_end_is_the_last_position_that_a_read_covers(both):
    batch, theirs = both
    assert batch["end"].tolist() == [read.reference_end or read.reference_start + 1 for read in theirs]


def test_bases_qualities_and_cigars_are_views_with_offsets(both):
    batch, theirs = both
    bases, qualities, cigars = (
        numpy.split(values, offsets[1:-1])
        for values, offsets in (batch.bases(), batch.qualities(), batch.cigars())
    )
    assert [row.tobytes().decode() for row in bases] == [read.query_sequence for read in theirs]
    assert [row.tolist() for row in qualities] == [list(read.query_qualities) for read in theirs]
    assert [list(zip(row & 15, row >> 4, strict=True)) for row in cigars] == [
        read.cigartuples or [] for read in theirs
    ]
    assert numpy.shares_memory(batch.bases()[0], batch.bases()[0])
    assert not batch.bases()[0].flags.writeable


def test_a_view_keeps_its_batch_alive(simulation):
    with simulation.open() as reads:
        views = [batch.bases()[0] for batch in reads.batches()]
    gc.collect()
    assert numpy.concatenate(views).tobytes().decode() == "".join(
        line.split("\t")[9] for line in simulation.lines
    )


def test_what_was_not_decoded_is_an_error():
    [batch] = cramio.open(io.BytesIO(b"r\t4\t*\t0\t0\t*\t*\t0\t0\tA\tI\tNM:i:1\n"), fields=["pos"]).batches()
    for get in (batch.bases, batch.qualities, batch.cigars, lambda: batch["end"], lambda: batch["NM"]):
        with pytest.raises(cramio.FieldNotLoadedError):
            get()
