"""BAI and CSI, read and written, against htslib and htsjdk."""

import gzip
import io
import pickle
import random
import shutil
import struct
import subprocess
from pathlib import Path

import pysam
import pytest

import cramio
from cramio.cli import main
from seqrecords._io import bgzf

CONTIGS = {"one": 3_000_000, "empty": 1000, "deep": 40_000, "last": 200_000}
HTSJDK = Path("/usr/share/java/htsjdk.jar")


def sam_text(seed=1, contigs=CONTIGS, reads=4000, unplaced=1500):
    chance = random.Random(seed)
    lines = ["@HD\tVN:1.6\tSO:coordinate", *(f"@SQ\tSN:{name}\tLN:{size}" for name, size in contigs.items())]

    def add(flag, contig, position, cigar):
        bases = "".join(chance.choices("ACGT", k=100))
        noise = chance.randbytes(60).hex()
        lines.append(
            f"r{len(lines)}\t{flag}\t{contig}\t{position}\t0\t{cigar}\t*\t0\t0\t{bases}\t*\tXN:Z:{noise}"
        )

    for contig, size in contigs.items():
        for position in sorted(chance.randint(1, size - 100) for _ in range(reads * (contig != "empty"))):
            gap = min(chance.choice((1, 1, 1, 1, 1, 1, 3000, 300_000)), size - position - 99)
            add(
                *(
                    (4, contig, position, "*")
                    if chance.random() < 0.1
                    else (0, contig, position, f"50M{gap}N50M")
                )
            )
    for _ in range(unplaced):
        add(4, "*", 0, "*")
    return "".join(f"{line}\n" for line in lines).encode()


def by_htslib(text, path):
    (plain := path.with_name("plain.sam")).write_bytes(text)
    pysam.view(
        "--no-PG",
        "-h",
        "-O",
        "bam" if path.suffix == ".bam" else "sam.gz",
        "-o",
        str(path),
        str(plain),
        catch_stdout=False,
    )
    return path


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, text = tmp_path_factory.mktemp("bai"), sam_text()
    return {name: by_htslib(text, folder / name) for name in ("a.bam", "a.sam.gz")}


@pytest.fixture(params=["a.bam", "a.sam.gz"])
def path(request, made, tmp_path):
    return Path(shutil.copy(made[request.param], tmp_path))


@pytest.fixture
def bam(made, tmp_path):
    return Path(shutil.copy(made["a.bam"], tmp_path))


def regions(contigs=CONTIGS, count=40):
    chance = random.Random(2)
    for contig, size in contigs.items():
        yield contig, 0, size
        for _ in range(count // len(contigs)):
            start = chance.choice((chance.randrange(size), chance.randrange(size) >> 14 << 14))
            yield contig, start, start + chance.choice((1, 200, 20_000))


def names(reads):
    return [read.query_name for read in reads]


def assert_queries_hold(path, contigs=CONTIGS, **options):
    """Both we and htslib, through the index, find what a plain search of all records finds."""
    with pysam.AlignmentFile(str(path)) as whole:
        reads = [(r.query_name, r.reference_name, r.reference_start, r.reference_end) for r in whole]
    wanted = {"*": [name for name, contig, *_ in reads if contig is None]}
    for contig, start, stop in regions(contigs):
        wanted[f"{contig}:{start + 1}-{stop}"] = [
            name for name, on, at, end in reads if on == contig and at < stop and (end or at + 1) > start
        ]
    with cramio.open(path, **options) as ours:
        assert {region: names(ours.fetch(region=region)) for region in wanted} == wanted
        assert ours._indexed
    theirs = [line.partition("\t")[0] for line in pysam.view(str(path), *wanted).splitlines()]
    assert theirs == [name for found in wanted.values() for name in found]


@pytest.mark.parametrize("flags", [[], ["-c"], ["-m", "9"]])
@pytest.mark.parametrize("maker", ["htslib", "cramio"])
def test_either_program_takes_the_index_of_either(path, maker, flags):
    assert not (pysam.index(*flags, str(path)) if maker == "htslib" else main(["index", *flags, str(path)]))
    assert Path(f"{path}.{'csi' if flags else 'bai'}").exists()
    assert_queries_hold(path, threads=1 + 2 * len(flags))
    *rows, (*_, unplaced) = (line.split("\t") for line in pysam.idxstats(str(path)).splitlines())
    mapped, unmapped = ([int(row[column]) for row in rows] for column in (2, 3))
    assert [*map(sum, zip(mapped, unmapped, strict=True)), int(unplaced)] == [4000, 0, 4000, 4000, 1500]
    assert cramio.open(path)._index_counts() == (mapped, unmapped, 1500)


def test_the_index_that_is_written_with_a_file_is_the_one_made_afterwards(path):
    out = path.with_name(f"out.{path.name}")
    cramio.convert(path, out, write_index=True, threads=3)
    assert_queries_hold(out)
    cramio.index(out, again := io.BytesIO(), threads=1)
    assert again.getvalue() == Path(f"{out}.bai").read_bytes()
    cramio.convert(path, f"{out}##idx##{(named := path.with_name('x.csi'))}")
    assert gzip.decompress(named.read_bytes()).startswith(b"CSI\1")
    for reader in (cramio.open(f"{out}##idx##{named}"), cramio.open(out, index=named)):
        assert pickle.loads(pickle.dumps(reader))._queries()._name == str(named)


@pytest.mark.parametrize("block", [999, 65_280])
def test_records_may_lie_across_blocks_and_blocks_may_be_empty(path, block):
    data = gzip.decompress(path.read_bytes())
    data = data.rstrip(b"\n") if path.suffix == ".gz" else data
    blocks = (bgzf.compress(data[at : at + block], 1) + bgzf.EOF_MARKER for at in range(0, len(data), block))
    path.write_bytes(b"".join(blocks))
    cramio.index(path)
    assert_queries_hold(path)


def test_a_last_line_needs_no_line_feed(tmp_path):
    (path := tmp_path / "a.sam.gz").write_bytes(
        bgzf.compress(sam_text(reads=9, unplaced=0)[:-1]) + bgzf.EOF_MARKER
    )
    for make in (cramio.index, pysam.index):
        make(str(path))
        assert_queries_hold(path)


def test_many_spans_give_each_record_once(path):
    pysam.index(str(path))
    chosen = [region for region in regions(count=300) if region[2] - region[1] < 1000]
    (bed := path.with_name("a.bed")).write_text("".join("{}\t{}\t{}\n".format(*region) for region in chosen))
    wanted = [line.split("\t")[0] for line in pysam.view("-L", str(bed), str(path)).splitlines()]
    reader = cramio.open(path)
    assert names(reader._in_bed(bed)) == wanted and reader._indexed


def test_a_long_contig_gets_csi(tmp_path):
    contigs = {"long": 2**31 - 1, "short": 5000}
    path = by_htslib(sam_text(contigs=contigs, reads=500, unplaced=1), tmp_path / "a.bam")
    with pytest.raises(cramio.UnrepresentableError, match="BAI goes up to"):
        cramio.index(path, csi=False)
    cramio.index(path)
    assert [file.name for file in tmp_path.glob("a.bam.*")] == ["a.bam.csi"]
    assert_queries_hold(path, contigs)


def test_contigs_of_one_name_are_queried_and_counted_as_one(bam):
    data = gzip.decompress(bam.read_bytes())
    wanted = names(cramio.open(bam).fetch("deep", 100, 900)) + names(cramio.open(bam).fetch("last", 100, 900))
    bam.write_bytes(bgzf.compress(data.replace(b"last", b"deep", 2)) + bgzf.EOF_MARKER)
    with pytest.warns(cramio.FileWarning, match="declared twice"):
        cramio.index(bam)
        reader = cramio.open(bam)
    assert names(reader.fetch("deep", 100, 900)) == wanted
    assert [*map(sum, zip(*reader._index_counts()[:2], strict=True))] == [4000, 0, 8000]


@pytest.mark.parametrize("order", [(1, 0), (0, 40, 1), (0, -1, 1)], ids=["position", "contig", "unplaced"])
def test_an_unsorted_file_is_refused_and_leaves_nothing(tmp_path, order):
    lines = sam_text(reads=20, unplaced=1).splitlines(keepends=True)
    (sam := tmp_path / "a.sam").write_bytes(b"".join(lines[:5] + [lines[5:][row] for row in order]))
    with pytest.raises(cramio.UnrepresentableError, match=f"record {len(order)}: it is out of order"):
        cramio.convert(sam, tmp_path / "a.bam", write_index=True)
    assert [*tmp_path.iterdir()] == [sam]
    cramio.convert(sam, tmp_path / "a.bam")
    with pytest.raises(cramio.UnrepresentableError, match=f"a.bam, record {len(order)}: it is out of order"):
        cramio.index(tmp_path / "a.bam")
    assert not (tmp_path / "a.bam.bai").exists()


@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, lambda text: bgzf.compress(text.decode().encode("utf-16")) + bgzf.EOF_MARKER],
)
def test_what_has_no_virtual_offsets_is_scanned_and_not_indexed(tmp_path, pack):
    (path := tmp_path / "a.sam.gz").write_bytes(pack(sam_text(reads=5, unplaced=0)))
    with pytest.raises(cramio.UnsupportedFormatError, match="cannot be indexed"):
        cramio.index(path)
    assert cramio.open(path).count("deep") == 5 and cramio.open(path)._index_counts() is None


def appended(bam):
    """As `samtools cat` would: the old blocks stay where they were."""
    header = cramio.open(bam)._header_size
    more = gzip.decompress(by_htslib(sam_text(3, reads=2, unplaced=0), bam.with_name("b.bam")).read_bytes())
    bam.write_bytes(bam.read_bytes()[:-28] + bgzf.compress(more[header:]) + bgzf.EOF_MARKER)


@pytest.mark.parametrize("unplaced", [0, 5, 1500])
@pytest.mark.parametrize("flags", [[], ["-c"]])
@pytest.mark.parametrize(
    "change",
    [
        appended,
        lambda bam: by_htslib(sam_text(2, reads=600, unplaced=5), bam),
        lambda bam: by_htslib(sam_text(reads=30, unplaced=0), bam),
        lambda bam: by_htslib(sam_text(reads=0, unplaced=3000), bam),
        lambda bam: by_htslib(sam_text(contigs={"empty": 1000}, unplaced=0), bam),
        lambda bam: bam.write_bytes(bgzf.compress(gzip.decompress(bam.read_bytes()), 1) + bgzf.EOF_MARKER),
    ],
    ids=["appended", "other reads", "fewer", "unplaced", "other contigs", "recompressed"],
)
def test_a_stale_index_is_an_error_even_where_it_lists_nothing(tmp_path, change, flags, unplaced):
    bam = by_htslib(sam_text(reads=600, unplaced=unplaced), tmp_path / "a.bam")
    pysam.index(*flags, str(bam))
    change(bam)
    with pytest.raises(cramio.IndexMismatchError, match=r"a\.bam\.(bai|csi) does not belong.*cramio index"):
        cramio.open(bam).fetch("empty")


def test_a_stale_index_is_noticed_when_every_offset_is_the_same(tmp_path):
    line = "@SQ\tSN:a\tLN:900000\nr\t0\ta\t{}\t0\t1M\t*\t0\t0\tA\t*\n"
    cramio.convert(io.BytesIO(line.format(1).encode()), bam := tmp_path / "a.bam", level=0, write_index=True)
    cramio.convert(io.BytesIO(line.format(800_000).encode()), bam, level=0)
    with pytest.raises(cramio.IndexMismatchError, match="misses a record"):
        cramio.open(bam).fetch("a", 700_000)


def test_a_damaged_index_is_named_and_a_damaged_block_is_not_blamed_on_it(bam):
    cramio.index(bam)
    index, data = Path(f"{bam}.bai").read_bytes(), bytearray(bam.read_bytes())
    for bad in (b"", b"text", index[:7], index[:200], index[:4] + struct.pack("<i", -1) + index[8:]):
        with pytest.raises(cramio.CorruptFileError, match="cramio index"):
            cramio.open(bam, index=io.BytesIO(bad)).fetch("one")
    assert cramio.open(bam, index=io.BytesIO(index[:-8]))._index_counts() is None
    data[200_000] ^= 1
    bam.write_bytes(data)
    with pytest.raises(cramio.CorruptFileError, match="BGZF block"):
        cramio.open(bam).count("one")


@pytest.mark.parametrize("suffix", [".bai", ".csi"])
def test_a_remote_query_fetches_little(server, path, suffix):
    cramio.index(path, index := Path(f"{path}{suffix}"))
    server.add(path, index)
    with cramio.open(server.url(path.name)) as remote:
        assert names(remote.fetch("one", 1000, 2000)) == names(cramio.open(path).fetch("one", 1000, 2000))
    assert sum(stop - start for start, stop in server.spans(path.name)) < path.stat().st_size / 4


QUERY_WITH_HTSJDK = """
import htsjdk.samtools.*;
import java.io.File;

class Query {
    public static void main(String[] given) {
        for (String index : new String[] {".bai", ".csi"}) {
            SamReader reader = SamReaderFactory.makeDefault().validationStringency(ValidationStringency.SILENT)
                .open(SamInputResource.of(new File(given[0])).index(new File(given[0] + index)));
            for (int i = 1; i < given.length; i += 3)
                try (SAMRecordIterator reads = reader.queryOverlapping(
                        given[i], Integer.parseInt(given[i + 1]) + 1, Integer.parseInt(given[i + 2]))) {
                    while (reads.hasNext()) System.out.println(reads.next().getReadName());
                }
            try (SAMRecordIterator reads = reader.queryUnmapped()) {
                while (reads.hasNext()) System.out.println(reads.next().getReadName());
            }
        }
    }
}
"""


@pytest.mark.skipif(not (HTSJDK.exists() and shutil.which("java")), reason="needs java and Debian's htsjdk")
def test_htsjdk_takes_our_indexes(bam):
    with cramio.open(bam) as scanned:
        wanted = [name for region in (*regions(), ("*",)) for name in names(scanned.fetch(*region))]
    cramio.index(bam)
    cramio.index(bam, csi=True)
    (source := bam.with_name("Query.java")).write_text(QUERY_WITH_HTSJDK)
    command = ["java", "-cp", HTSJDK, source, bam, *(str(part) for region in regions() for part in region)]
    assert subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split() == wanted * 2


@pytest.mark.parametrize("count", [2, 7, 1000])
def test_partitions_hold_each_record_once(bam, count):
    wanted = names(pysam.AlignmentFile(str(bam)).fetch(until_eof=True))
    for _ in ("each block starts with a record", "any byte"):
        parts = [names(pickle.loads(pickle.dumps(part))) for part in cramio.open(bam).partitions(count)]
        assert [name for part in parts for name in part] == wanted
        assert min(count, 15) <= len(parts) <= count and all(parts)
        bam.write_bytes(bgzf.compress(gzip.decompress(bam.read_bytes()), 1) + bgzf.EOF_MARKER)


def test_a_partition_that_seems_to_start_inside_a_record_is_an_error(bam):
    with cramio.open(bam) as reader:
        inner = gzip.decompress(bam.read_bytes())[reader._header_size :][:600_000]
        line = f"r\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\tXB:B:C,{','.join(map(str, inner))}\n"
        cramio.convert(io.BytesIO(f"{reader.header}{line}".encode()), outer := bam.with_name("b.bam"))
    with pytest.raises(cramio.CorruptFileError, match="do not end where the next seems to start"):
        names(cramio.open(outer).partitions(2)[0])
