"""Regions, fields and partitions of MPEG-G files."""

import gc
import gzip
import io
import pickle
import random
import weakref
from itertools import combinations, islice

import pysam
import pytest

import cramio
import seqcodecs
from htslib import htslib_view, htslib_write, our_view
from mpegg import Descriptor
from mpegg._write import writer as _writer
from mpegg_by_hand import P, Parameters, U, joined, raw_reference
from mpegg_samples import aligned_pairs, convert, write_sam
from seqrecords._columns.selection import FIELDS
from seqrecords._ops import waiting
from support import BENCH, CORPUS, TESTDATA, needs_shared

FOLDER = CORPUS / "mpegg"
GENIE_FILES = [
    ("hm.ref.zstd.mgg", "sim.fa"),
    ("hm.la.zstd.mgb", None),
    ("clpe.ref.lzma.mgb", "sim.fa"),
    ("far.ref.zstd.mgb", "big.fa"),
    ("hgal.ref.zstd.calq.mgb", "hg.fa"),
    ("splice.mgrec", "big.fa"),
    ("pevar.ga.gabac.mgb", None),
]


class Recorder(io.BytesIO):
    """Notes which bytes are read."""

    def __init__(self, data):
        super().__init__(data)
        self.touched = set()

    def read(self, size=-1):
        self.touched.update(range(self.tell(), self.tell() + size))
        return super().read(size)


def open_genie(name, reference, **options):
    return cramio.open(FOLDER / name, reference=reference and FOLDER / reference, threads=1, **options)


def lines(records):
    return [read.to_string() for read in records]


def columns(records, fields):
    batches = list(records.batches())
    return {field: [value for batch in batches for value in batch[field].tolist()] for field in fields}


def windows(reads, count, seed):
    """Seeded windows that start or end exactly at the edge of a read, or one base to either side."""
    generator = random.Random(seed)
    placed = [read for read in reads if read.reference_id >= 0]
    for read in generator.choices(placed, k=count):
        edge = generator.choice([read.reference_start, read.reference_end or read.reference_start + 1])
        edge = max(edge + generator.randint(-1, 1), 1)
        length = generator.choice([1, 2, 200])
        start, stop = generator.choice([(edge, edge + length), (max(edge - length, 0), edge)])
        yield read.reference_name, start, stop


@needs_shared
@pytest.mark.parametrize(("name", "reference"), GENIE_FILES[:-1])
def test_a_region_is_what_overlaps_it_in_a_full_read(name, reference):
    with open_genie(name, reference) as reads:
        every = list(reads)
        for contig, start, stop in windows(every, 40, name):
            expected = [
                read
                for read in every
                if read.reference_name == contig
                and read.reference_start < stop
                and start < (read.reference_end or read.reference_start + 1)
            ]
            assert lines(reads.fetch(contig, start, stop)) == lines(expected)
        assert lines(reads.fetch("*")) == lines(read for read in every if read.reference_id < 0)


@pytest.fixture(scope="module", params=["wgs", "rna", "ont"])
def real_reads(request, tmp_path_factory):
    """The start of a real set as an indexed CRAM from htslib, and as .mgg files of many units."""
    folder, count = tmp_path_factory.mktemp(request.param), 60 if request.param == "ont" else 3000
    reference, bam = folder / "ref.fa", folder / "head.bam"
    reference.write_bytes(gzip.decompress((BENCH / f"{request.param}.fa.gz").read_bytes()))
    with pysam.AlignmentFile(BENCH / f"{request.param}.bam") as source:
        head = list(islice(source, count))
        with pysam.AlignmentFile(bam, "wb0", template=source) as output:
            for read in head:
                output.write(read)
    cram = htslib_write(bam, folder / "head.cram", reference, f"cram,seqs_per_slice={count // 10}")
    pysam.index(str(cram))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_writer, "GROUP_LIMITS", {False: (10_000_000, count // 10)})
        cramio.convert(cram, folder / "whole.mgg", reference=reference, entropy="zstd")
        with pytest.warns(cramio.FileWarning, match="no extras"):
            cramio.convert(cram, folder / "plain.mgg", reference=reference, entropy="zstd", extras=False)
    regions = [f"{contig}:{start + 1}-{stop}" for contig, start, stop in windows(head, 60, request.param)]
    return folder, regions


@needs_shared
def test_regions_equal_those_that_htslib_finds_in_the_cram(real_reads):
    folder, regions = real_reads
    reference = folder / "ref.fa"
    expected = htslib_view(folder / "head.cram", reference, regions=regions)
    assert cramio.inspect(folder / "plain.mgg")["access_units"] >= 10
    assert our_view(folder / "whole.mgg", reference, regions=regions) == expected

    def positions(text):
        return sorted((row[0], row[2], row[3]) for row in map(bytes.split, text.splitlines()))

    assert positions(our_view(folder / "plain.mgg", reference, regions=regions)) == positions(expected)


@needs_shared
@pytest.mark.parametrize("name", ["whole.mgg", "plain.mgg"])
def test_partitions_hold_each_record_once_and_in_order(real_reads, name):
    folder, _ = real_reads
    with cramio.open(folder / name, reference=folder / "ref.fa") as reads:
        every = lines(reads)
        for count in (1, 4):
            parts = pickle.loads(pickle.dumps(reads.partitions(count)))
            assert len(parts) == count
            assert [line for part in parts for line in lines(part)] == every


@needs_shared
@pytest.mark.parametrize(("name", "reference"), GENIE_FILES)
def test_partitions_of_files_of_genie(name, reference):
    with open_genie(name, reference) as reads:
        assert [line for part in reads.partitions(5) for line in lines(part)] == lines(reads)


def test_a_region_reads_only_its_units_and_only_once():
    ps = Parameters(read_length=4)
    units = [ps.unit(P, 1, (at, at + 3), pos=[0], rcomp=[0], rname=[str(at)]) for at in (0, 8, 16)]
    units.append(ps.unit(U, 1, ureads=[0] * 4, rname=["u"]))
    data = joined(raw_reference(), ps, *units)
    file = Recorder(data)
    with cramio.open(file, threads=1) as reads:

        def units_read(*region):
            file.touched.clear()
            names = [read.query_name for read in reads.fetch(*region)]
            return names, [
                i for i, unit in enumerate(units) if data.index(unit) + len(unit) - 1 in file.touched
            ]

        assert units_read("0", 4, 8) == ([], [])
        assert units_read("0", 11, 16) == (["8"], [1])
        assert units_read("0", 8, 17) == (["8", "16"], [2])
        assert units_read("*") == (["u"], [3])


@needs_shared
@pytest.mark.parametrize(("name", "reference"), GENIE_FILES)
def test_subsets_of_fields_equal_a_full_read(name, reference):
    """Each field alone, and a seeded sample of the larger subsets."""
    subsets = [subset for size in range(2, 11) for subset in combinations(FIELDS, size)]
    with open_genie(name, reference) as reads:
        full = columns(reads, FIELDS)
    for subset in [*combinations(FIELDS, 1), *random.Random(name).sample(subsets, 12)]:
        with open_genie(name, reference, fields=subset) as reads:
            assert columns(reads, subset) == {field: full[field] for field in subset}


@needs_shared
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"fields": ["pos"]}, {"POS", "PAIR", "RTYPE"}),
        ({"fields": ["flag", "mapq"]}, {"POS", "PAIR", "RTYPE", "RCOMP", "FLAGS", "MSCORE"}),
        ({"fields": ["cigar"]}, {"POS", "PAIR", "RTYPE", "MMPOS", "MMTYPE", "CLIPS"}),
        ({"fields": [], "tags": ["yt"]}, {"POS", "PAIR", "RTYPE", "RNAME"}),
    ],
)
def test_only_the_descriptors_that_are_needed_are_decoded(options, expected, monkeypatch):
    decoded = set()

    def note(configuration):
        decoded.add(Descriptor(configuration.descriptor).name)
        return seqcodecs.get("zstd")

    for folder in ("_entropy", "_tokens"):
        monkeypatch.setattr(f"mpegg.{folder}.payload.general_codec", note)
    with cramio.open(io.BytesIO((FOLDER / "hm.ref.zstd.mgg").read_bytes()), **options) as reads:
        assert sum(map(len, reads.batches())) == 240
    assert decoded == expected


@pytest.mark.parametrize("extras", [False, True])
@pytest.mark.filterwarnings("ignore:.*has no extras")
def test_a_reader_that_is_dropped_lets_go_of_its_file_at_once(extras, tmp_path):
    """A loop over thousands of files must not wait for the garbage collector."""
    options = {"reference": TESTDATA / "ref.fa", "embed_reference": True, "extras": extras}
    cramio.convert(TESTDATA / "sample.bam", tmp_path / "a.mgg", **options)
    gc.disable()
    try:
        reads = cramio.open(tmp_path / "a.mgg")
        source = weakref.ref(reads._source)
        assert len(list(reads)) == 400
        del reads
        assert source() is None
    finally:
        gc.enable()


def test_only_the_tags_that_are_asked_for():
    ps = Parameters(read_length=1, groups=["g"])
    data = joined(ps, ps.unit(U, 2, ureads=[0, 0], rgroup=[0, 0], rname=["a b", "@c"]))
    every = [[("yt", " b"), ("RG", "g")], [("yn", "@c"), ("RG", "g")]]
    for wanted in (["RG"], ["yt"], ["yn"], ["yt", "yn", "RG"]):
        with cramio.open(io.BytesIO(data), tags=wanted) as reads:
            found = [[tag for tag in wanted if read.has_tag(tag)] for read in reads]
        assert found == [[tag for tag in wanted if tag in dict(tags)] for tags in every]


def test_units_that_all_overlap_are_sorted_through_a_file(tmp_path, monkeypatch):
    reads = aligned_pairs(600, ["50M", "4S46M"])
    random.Random(0).shuffle(reads)
    monkeypatch.setitem(_writer.GROUP_LIMITS, False, (1 << 20, 40))
    path = convert(write_sam(tmp_path / "in.sam", reads), tmp_path / "a.mgb", extras=False)
    held, add = [], waiting.Waiting.add

    def watched(self, rows):
        add(self, rows)
        held.append(sum(len(queue.batch) for queue in self._queues))

    monkeypatch.setattr(waiting.Waiting, "add", watched)
    with cramio.open(path) as found:
        expected, most = lines(found), max(held)
        held.clear()
        monkeypatch.setattr(waiting, "_CAPACITY", 1 << 15)
        monkeypatch.setattr(waiting, "_PAGE_SIZE", 1 << 10)
        assert lines(found.fetch(until_eof=True)) == expected
    assert len(expected) == len(reads)
    assert max(held) < most / 2
