"""Files that htslib writes during the tests read back as htslib reads them."""

import itertools
import random
import shutil

import pysam
import pytest

import awkward
import cramio
from htslib import assert_same_lines, htslib_view, htslib_write, our_view
from support import CORPUS, SIMD_LEVELS, TESTDATA, needs_shared, run_python, watch_blocks

pytestmark = pytest.mark.filterwarnings("ignore::cramio.FileWarning")

OPTIONS = [
    "version=2.0",
    "version=2.1",
    "version=3.0",
    "version=3.0,archive,use_lzma,seqs_per_slice=700",
    "version=3.1,fast,no_ref",
    "version=3.1",
    "version=3.1,lossy_names,seqs_per_slice=50,slices_per_container=3",
    "version=3.1,small,embed_ref=1,store_md,store_nm",
    "version=3.1,archive,embed_ref=2",
    "version=3.1,archive,level=9,multi_seq_per_slice",
]
ATTRIBUTES = (
    *("query_name", "flag", "reference_name", "reference_start", "mapping_quality", "cigartuples"),
    *("next_reference_name", "next_reference_start", "template_length", "query_sequence", "query_qualities"),
)
FIELDS = ("qname", "flag", "rname", "pos", "mapq", "cigar", "rnext", "pnext", "tlen", "seq", "qual")


@pytest.mark.parametrize("options", OPTIONS)
def test_real_reads(real, options, tmp_path):
    file = htslib_write(real.sample, tmp_path / "a.cram", real.reference, f"cram,{options}")
    assert_same_lines(our_view(file, real.reference, "-h"), htslib_view(file, real.reference, "-h"))
    with (
        cramio.open(file, reference=real.reference) as ours,
        pysam.AlignmentFile(file, reference_filename=str(real.reference)) as theirs,
    ):
        for read, expected in itertools.islice(zip(ours, theirs, strict=True), 0, None, 7):
            for name in ATTRIBUTES:
                assert getattr(read, name) == getattr(expected, name), name
            assert read.get_tags(with_value_type=True) == expected.get_tags(with_value_type=True)


@pytest.mark.parametrize(("seed", "options"), list(enumerate(OPTIONS)))
def test_awkward_records(seed, options, tmp_path):
    sam, fasta = awkward.write(tmp_path, seed, lossy=True)
    # htslib cannot read back its own records that run over the end of a contig.
    with pysam.AlignmentFile(sam) as reads, pysam.AlignmentFile(tmp_path / "a.bam", "wb", reads) as inside:
        for read in reads:
            if read.is_unmapped or read.reference_end <= reads.lengths[read.reference_id]:
                inside.write(read)
    file = htslib_write(tmp_path / "a.bam", tmp_path / "a.cram", fasta, f"cram,{options}")
    assert_same_lines(our_view(file, fasta), htslib_view(file, fasta))


@pytest.mark.parametrize("level", SIMD_LEVELS)
def test_32_way_rans_on_each_cpu_path(real, level, tmp_path):
    file = htslib_write(real.sample, tmp_path / "a.cram", real.reference, "cram,version=3.1")
    with cramio.open(file) as reads:
        blocks = [block for container in reads.containers() for s in container.slices() for block in s.blocks]
    assert any(block.codec == "ransNx16" and block.data[0] & 4 for block in blocks)
    code = "import sys, cramio.cli; cramio.cli.main(['view', '-T', *sys.argv[1:]])"
    assert_same_lines(
        run_python(code, real.reference, file, CRAMIO_SIMD=level), htslib_view(file, real.reference)
    )


def test_every_subset_of_fields_equals_a_full_read(tmp_path):
    sam, fasta = awkward.write(tmp_path, 1, count=20)
    cramio.convert(sam, tmp_path / "a.cram", reference=fasta)
    assert_subsets_equal(tmp_path / "a.cram", fasta)


@needs_shared
@pytest.mark.parametrize(
    ("file", "reference"),
    [
        ("htsjdk/cramQueryWithCRAI.cram", "refs/human_g1k_v37.20.21.10M-10M200k.fasta"),
        ("htslib/ce#5b_java.cram", "hts-specs/ce.fa"),
    ],
)
def test_every_subset_of_fields_where_series_share_blocks(file, reference):
    assert_subsets_equal(CORPUS / "cram" / file, CORPUS / "cram" / reference)


def assert_subsets_equal(file, reference):
    def columns(fields):
        with cramio.open(file, reference=reference, fields=fields, threads=1) as reads:
            batch = next(reads.batches())
            return {field: batch[field].tolist() for field in fields}

    whole = columns(FIELDS)
    for size in range(1, len(FIELDS)):
        for fields in itertools.combinations(FIELDS, size):
            assert columns(fields) == {field: whole[field] for field in fields}


def test_fields_that_are_not_asked_for_are_not_decompressed(tmp_path, monkeypatch):
    reference = shutil.copy(TESTDATA / "ref.fa", tmp_path)
    file = htslib_write(TESTDATA / "sample.sam", tmp_path / "a.cram", reference, "cram")
    with cramio.open(file) as reads:
        series = next(reads.containers()).compression_header().data_series
    blocks = watch_blocks(monkeypatch)
    with cramio.open(file, fields=["flag", "pos"]) as reads:
        assert len(list(reads)) == 400
    used = {block.content_id for block in blocks}
    assert series["AP"].content_id in used
    assert not used & {series[name].content_id for name in ("QS", "RN", "BS", "FP", "MQ")}


@pytest.mark.parametrize("version", ["3.0", "3.1"])
def test_the_codecs_kernels_are_used_and_change_nothing(version, tmp_path, monkeypatch):
    reference = shutil.copy(TESTDATA / "ref.fa", tmp_path)
    file = htslib_write(TESTDATA / "sample.sam", tmp_path / "a.cram", reference, f"cram,version={version}")

    def lines():
        with cramio.open(file, reference=reference) as reads:
            return [read.to_string() for read in reads]

    left, decompress = set(), cramio.cram.Block.decompress
    monkeypatch.setattr(
        cramio.cram.Block,
        "decompress",
        lambda block: left.add((block.content_id, block.codec)) or decompress(block),
    )
    with_kernels = lines()
    assert {codec for content_id, codec in left if content_id} <= {
        "gzip"
    }  # where libdeflate cannot be called
    blocks = watch_blocks(monkeypatch)
    assert lines() == with_kernels
    assert len({block.codec for block in blocks}) >= 3


@pytest.mark.parametrize("seed", range(4))
def test_noisy_long_reads(seed, tmp_path):
    """They take a loop of their own, which must leave to the general one whatever it cannot do."""
    rng = random.Random(seed)
    contig = "".join(rng.choices("ACGTNR", (2000, 2000, 2000, 2000, seed % 2, seed % 2), k=40_000))
    lines = ["@SQ\tSN:c\tLN:40000"]
    for number, start in enumerate(sorted(rng.randrange(15_000) for _ in range(30))):
        cigar, bases, position = "", "", start
        for kind in [
            "M",
            *rng.choices("MXXIDNP", (300, 100, 100, 120, 200, 1, 1), k=rng.randint(1, 1500)),
            "M",
        ]:
            size = rng.choices((1, 2, 3, 9, 16, 17, 48, 49, 120), (200, 60, 40, 20, 2, 2, 1, 1, 1))[0]
            cigar += f"{size}{kind}"
            if kind in "MXI":
                bases += (
                    contig[position:][:size]
                    if kind == "M"
                    else "".join(rng.choices("ACGT" * 20 + "NK", k=size))
                )
            position += size * (kind in "MXDN")
        lines.append(f"r{number}\t0\tc\t{start + 1}\t9\t{cigar}\t*\t0\t0\t{bases}\t*")
    (tmp_path / "a.sam").write_text("\n".join(lines) + "\n")
    (reference := tmp_path / "ref.fa").write_text(f">c\n{contig}\n")
    htslib_write(tmp_path / "a.sam", tmp_path / "theirs.cram", reference)
    cramio.convert(tmp_path / "a.sam", tmp_path / "ours.cram", reference=reference)
    for file in (tmp_path / "theirs.cram", tmp_path / "ours.cram"):
        assert_same_lines(our_view(file, reference), htslib_view(file, reference))


def test_unsorted_reads_load_a_contig_whole_and_sorted_ones_never(tmp_path):
    rng = random.Random(1)
    contigs = {name: "".join(rng.choices("ACGT", k=200_000)) for name in "ab"}
    (reference := tmp_path / "ref.fa").write_text(
        "".join(f">{name}\n{text}\n" for name, text in contigs.items())
    )
    positions = [(rng.choice("ab"), rng.randrange(100_000)) for _ in range(600)]
    for order, expected in ((positions, True), (sorted(positions), False)):
        lines = [
            f"r\t0\t{name}\t{at + 1}\t9\t9M\t*\t0\t0\t{contigs[name][at : at + 9]}\t*\n" for name, at in order
        ]
        (tmp_path / "a.sam").write_text("@SQ\tSN:a\tLN:200000\n@SQ\tSN:b\tLN:200000\n" + "".join(lines))
        file = htslib_write(tmp_path / "a.sam", tmp_path / "a.cram", reference, "cram,multi_seq_per_slice")
        with cramio.open(file, reference=reference) as reads:
            assert [read.query_sequence for read in reads] == [
                contigs[name][at : at + 9] for name, at in order
            ]
            assert bool(reads._slices._contigs._kept) == expected
