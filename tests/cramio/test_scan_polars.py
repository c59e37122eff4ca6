import io
import shutil

import polars
import pysam
import pytest
from polars import col
from polars.testing import assert_frame_equal

import cramio
from cramio.cram._decode import SliceReader

NARROW = [
    col("rname") == "chr2",
    col("rname") == "*",
    col("rname") == "absent",
    col("rname").is_in(["chr2", "HLA-A*01:01"]) & (col("mapq") > 9),
    col("rname").str.starts_with("HLA"),
    (col("rname") == "chr1") & col("pos").is_between(30_000, 33_000, closed="left"),
    (col("rname") == "chr1") & (col("pos") >= 5000.5) & (col("pos") < 7000),
    (col("rname") == "chr1") & (col("pos") <= 5000) & (col("end") >= 5900),
    (col("rname") == "chr1") & col("end").is_between(5000, 5100),
    (polars.lit(900) > col("pos")) & (col("rname") != "chr2"),
    col("pos") == 0,
    (col("rname") == "chr2") & (col("pos") < 900) | (col("rname") == "chr1") & (col("pos") > 50_000),
]
WIDE = [
    (col("rname") == "chr2") | (col("mapq") == 3),
    ~((col("rname") == "chr2") & (col("pos") > 900)),
    (col("rname") == "chr2") ^ (col("pos") > 900),
    col("pos") > col("pnext"),
    col("pos") - 50_000 < 0,
    col("NM").is_null(),
]
COLUMNS = {"fields": ["qname", "rname", "pos", "end", "mapq", "pnext"], "tags": ["NM"]}


@pytest.fixture
def decoded(monkeypatch):
    """The selection of each slice that has been decoded."""
    selections, read = [], SliceReader.read

    def spy(self, slice_, plan, *more):
        selections.append(plan.selection)
        return read(self, slice_, plan, *more)

    monkeypatch.setattr(SliceReader, "read", spy)
    return selections


def scan(simulation, kind="cram", **options):
    return cramio.scan_polars(getattr(simulation, kind), reference=simulation.fasta, threads=1, **options)


@pytest.mark.parametrize("kind", ["cram", "bam", "mgg", "sam"])
def test_filters_give_the_rows_that_they_give_on_a_whole_frame(simulation, kind):
    with simulation.open(kind, **COLUMNS) as reads:
        whole = polars.DataFrame(reads)
    lazy = scan(simulation, kind, **COLUMNS)
    assert_frame_equal(lazy.collect(), whole)
    edges = [(col("rname") == "chr1") & (col(name) == whole[name][500]) for name in ("pos", "end")]
    for condition in NARROW + WIDE + edges:
        assert_frame_equal(
            lazy.filter(condition).select("qname", "pnext").collect(),
            whole.filter(condition)["qname", "pnext"],
        )
    for query in (
        lambda f: f.head(250).filter(NARROW[0] | WIDE[3]),
        lambda f: f.filter(NARROW[0]).head(5),
        lambda f: f.head(0),
    ):
        assert_frame_equal(query(lazy).collect(), query(whole))
    assert lazy.select(polars.len()).collect().item() == len(whole)


@pytest.mark.parametrize("condition", NARROW, ids=str)
def test_a_filter_on_positions_uses_the_index(simulation, decoded, condition):
    lazy = scan(simulation, fields=COLUMNS["fields"])
    lazy.collect()
    whole = len(decoded)
    lazy.filter(condition).collect()
    assert len(decoded) - whole < whole / 2


def test_only_what_is_used_is_decoded_and_head_stops_early(simulation, decoded):
    lazy = scan(simulation, tags="all")
    decoded.clear()
    lazy.filter(col("mapq") > 5).select("tlen", "AS").collect()
    assert {selection.arguments for selection in decoded} == {(("mapq", "tlen"), ("AS",))}
    decoded.clear()
    assert len(lazy.head(150).collect()) == 150
    assert len(decoded) == 2


def test_a_file_without_an_index_is_read_through(simulation, tmp_path):
    lazy = cramio.scan_polars(shutil.copy(simulation.cram, tmp_path), fields=["rname"])
    assert len(lazy.filter(NARROW[0]).collect()) == len(simulation.samtools_view("chr2"))


def test_a_query_is_written_back_whole(simulation, tmp_path):
    with simulation.open() as reads, cramio.open(tmp_path / "a.bam", "w", header=reads.header) as out:
        out.write_table(scan(simulation, tags="all").filter(NARROW[0]).collect())
    assert pysam.view(str(tmp_path / "a.bam")).splitlines() == simulation.samtools_view("chr2")


def test_a_tag_keeps_its_column_when_its_namesake_is_not_used(tmp_path):
    (tmp_path / "a.sam").write_text("r\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\tXs:i:1\tXS:A:+\n")
    lazy = cramio.scan_polars(tmp_path / "a.sam", tags="all")
    assert lazy.select("Xs_1").collect().to_dicts() == [{"Xs_1": 1}]
    assert lazy.select("tag_types", "other_tags").collect().rows() == [("Xs:C XS:A", None)]


def test_what_cannot_be_opened_again_is_refused(simulation):
    with pytest.raises(ValueError, match="needs a path or a URL"):
        cramio.scan_polars(io.BytesIO(simulation.bam.read_bytes()))
