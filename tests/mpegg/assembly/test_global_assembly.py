"""Global assembly: its symbols, read back here by the steps of 11.3.6, and whole files."""

import io
import random
from array import array
from collections import Counter

import pytest

import cramio
from mpegg._assembly.assembler import group_by_overlap
from mpegg._assembly.global_assembly import assemble
from mpegg._entropy.descriptors import ALPHABETS, Descriptor, symbol_width
from mpegg._write import writer as _writer
from mpegg_samples import access_units
from seqcodecs._base.errors import UnrepresentableError

COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


def other_strand(bases):
    return bases.translate(COMPLEMENT)[::-1]


def random_bases(rng, length):
    return bytes(rng.choices(b"ACGT", k=length))


def sequenced(rng, bases, errors=b"", rate=0.02):
    if errors:
        bases = bytes(rng.choice(errors) if rng.random() < rate else base for base in bases)
    return bases


def single_reads(rng, genome, count, lengths=(100,), errors=b""):
    reads = []
    for length in rng.choices(lengths, k=count):
        start = rng.randrange(len(genome) - length + 1)
        read = sequenced(rng, genome[start : start + length], errors)
        reads.append(other_strand(read) if rng.random() < 0.5 else read)
    return reads


def paired_reads(rng, genome, count, insert=300, errors=b""):
    fragments = single_reads(rng, genome, count, (insert,))
    ends = ((fragment[: rng.randint(60, 100)], other_strand(fragment)[:80]) for fragment in fragments)
    return [sequenced(rng, read, errors) for pair in ends for read in pair]


def batch_of(reads, quality=b""):
    lines = b"".join(
        b"r\t4\t*\t0\t0\t*\t*\t0\t0\t%s\t%s\n" % (read or b"*", quality * len(read) or b"*") for read in reads
    )
    with cramio.open(io.BytesIO(lines), format="sam") as reader:
        batch = cramio.RecordBatch(reader.header)
        for part in reader.batches():
            batch._extend(part)
    return batch


def decoded(assembly, paired, alphabet):
    """The reads in coded order; for each, its mate's index and whether it is read 2; the replaced bases."""
    streams = {
        (descriptor, number): iter(
            memoryview(symbols).cast("B" if symbol_width(descriptor, number) == 1 else "q")
        )
        for descriptor, subsequences in assembly.symbols.items()
        for number, symbols in enumerate(subsequences)
    }

    def take(descriptor, number=0):
        return next(streams[descriptor, number])

    reference, position, reads, replaced, firsts, links = [], 0, [], [], [], []
    for rtype in streams[Descriptor.RTYPE, 0]:
        if rtype == 5:
            reference += [take(Descriptor.UREADS) for _ in range(take(Descriptor.RLEN) + 1)]
            continue
        position += take(Descriptor.POS)
        starts = [position]
        firsts.append(len(reads))
        if paired and (case := take(Descriptor.PAIR)) == 0:
            distance, is_read2 = divmod(take(Descriptor.PAIR, 1), 2)
            assert distance <= 32767
            starts.append(position + distance)
            links += [(len(firsts) - 1, 1, is_read2), (len(firsts) - 1, 0, 1 - is_read2)]
        elif paired:
            links.append((take(Descriptor.PAIR, case + 1), 0, int(case == 1)))
        for start in starts:
            read, offset = [reference[start + i] for i in range(take(Descriptor.RLEN) + 1)], 0
            while rtype == 3 and take(Descriptor.MMPOS) == 0:
                offset += take(Descriptor.MMPOS, 1)
                assert take(Descriptor.MMTYPE) == 0
                replaced.append(read[offset])
                read[offset] = take(Descriptor.MMTYPE, 1)
                offset += 1
            letters = bytes(alphabet[index] for index in read)
            reads.append(other_strand(letters) if take(Descriptor.RCOMP) else letters)
    assert not [key for key, stream in streams.items() if list(stream)]
    assert list(assembly.segments) == [b - a for a, b in zip(firsts, [*firsts[1:], len(reads)], strict=True)]
    return reads, [(firsts[record] + segment, is_read2) for record, segment, is_read2 in links], replaced


def checked(reads, paired=False, alphabet_id=0, quality=b""):
    assembly = assemble(batch_of(reads, quality), paired, alphabet_id)
    order = list(memoryview(assembly.order).cast("I"))
    found, mates, replaced = decoded(assembly, paired, ALPHABETS[alphabet_id])
    assert sorted(order) == list(range(len(reads)))
    assert found == [reads[row] for row in order]
    assert bytes(replaced) == assembly.dependency
    if paired:
        assert [(order[mate], is_read2) for mate, is_read2 in mates] == [(row ^ 1, row % 2) for row in order]
    return assembly


def contig_bases(assembly):
    return len(assembly.symbols[Descriptor.UREADS][0])


@pytest.mark.parametrize("errors", [b"", b"ACGT", b"N"])
def test_deep_reads_of_both_strands_assemble_to_about_their_genome(errors):
    rng = random.Random(1)
    assembly = checked(single_reads(rng, random_bases(rng, 3000), 900, errors=errors))
    assert 2900 < contig_bases(assembly) < (6000 if errors else 3001)
    assert len(assembly.dependency) <= (2000 if errors else 0)


def test_pairs_share_records():
    rng = random.Random(2)
    assembly = checked(paired_reads(rng, random_bases(rng, 4000), 600, errors=b"ACGTN"), paired=True)
    assert set(assembly.segments) == {2}
    assert contig_bases(assembly) < 7000


def test_mates_that_lie_far_apart_name_each_other():
    rng = random.Random(3)
    genome = random_bases(rng, 45_000)
    tiles = [genome[start : start + 200] for start in range(0, 44_800, 100)]
    rng.shuffle(tiles)
    assert set(checked(tiles, paired=True).segments) == {1, 2}


@pytest.mark.parametrize("seed", range(8))
def test_uneven_lengths_repeats_and_ambiguity_codes(seed):
    rng = random.Random(seed)
    repeat = random_bases(rng, 60)
    genome = b"".join(random_bases(rng, 150) + rng.choice([repeat, b"A" * 50, b"AT" * 30]) for _ in range(6))
    alphabet_id, paired = divmod(seed % 4, 2)
    errors = b"ACGTN" + b"RYKMBDHVSW" * alphabet_id
    reads = single_reads(rng, genome, 200, (1, 2, 19, 20, 21, 50, 150, 1000), errors)
    checked([*reads, b"N", b"N" * 70, b"A" * 300, b"T" * 20], paired, alphabet_id)


def test_reads_with_no_overlap_cost_no_more_than_their_bases():
    rng = random.Random(4)
    assembly = checked([random_bases(rng, 50) for _ in range(300)], paired=True)
    assert (contig_bases(assembly), assembly.dependency) == (300 * 50, b"")


def test_identical_reads_make_one_contig():
    assert contig_bases(checked([b"A" * 40, b"T" * 40] * 2000)) < 80


@pytest.mark.parametrize("paired", [False, True])
def test_reads_that_share_their_mismatches_get_a_contig_of_their_own(paired):
    """Without qualities to vouch for the barcodes, the first contig takes every read."""
    rng = random.Random(7)
    left, right = random_bases(rng, 40), random_bases(rng, 40)
    reads = rng.choices([left + random_bases(rng, 16) + right for _ in range(10)], k=400)
    assembly = checked(reads, paired, quality=b"+")
    assert (contig_bases(assembly), assembly.dependency) == (pytest.approx(10 * 96, abs=96), b"")


def test_a_variant_that_is_seen_once_stays_as_mismatches():
    rng = random.Random(8)
    left, right = random_bases(rng, 40), random_bases(rng, 40)
    assert (
        contig_bases(checked([left + random_bases(rng, 16) + right for _ in range(100)], quality=b"+")) == 96
    )


@pytest.mark.parametrize(("offset", "is_short"), [(255, True), (256, False)])
def test_short_steps_are_those_that_the_models_can_hold(offset, is_short):
    read = random_bases(random.Random(9), 400)
    assert checked([read, read, read[:offset] + b"N" + read[offset + 1 :]]).short_steps == is_short


@pytest.mark.parametrize("distance", [65535, 65536])
def test_a_long_step_between_reads_is_written(distance, tmp_path):
    rng = random.Random(10)
    reads = [random_bases(rng, distance), random_bases(rng, 50)]
    text = b"".join(b"@r\n%s\n+\n%s\n" % (read, b"I" * len(read)) for read in reads)
    (path := tmp_path / "reads.fastq").write_bytes(text)
    cramio.convert(path, tmp_path / "reads.mgg", reorder=True)
    cramio.convert(tmp_path / "reads.mgg", path)
    assert path.read_bytes() == text


def test_rows_are_grouped_with_those_that_they_overlap_and_with_their_mates():
    rng = random.Random(11)
    pairs = []
    for genome in range(4):
        reads = paired_reads(rng, random_bases(rng, 1500), 200)
        pairs += [(genome, one[:60], two) for one, two in zip(reads[::2], reads[1::2], strict=True)]
    rng.shuffle(pairs)
    batch = batch_of([pair[1] for pair in pairs] + [pair[2] for pair in pairs])
    mates = bytearray(array("i", [(row + 800) % 1600 for row in range(1600)]))
    groups = [list(memoryview(rows).cast("i")) for rows in group_by_overlap(batch, mates, 4)]
    expected = ([row for row in range(1600) if pairs[row % 800][0] == genome] for genome in range(4))
    assert sorted(groups) == sorted(expected)


@pytest.mark.parametrize("paired", [False, True])
def test_many_reads_are_dealt_into_groups_whatever_the_threads(paired, tmp_path, monkeypatch):
    rng = random.Random(12)
    reads = paired_reads(rng, random_bases(rng, 6000), 900, errors=b"ACGTNR")
    reads[1000:1004] = b"", b"", b"A", b"R" * 50
    records = [b"@p%d\n%s\n+\n%s\n" % (row // 2, read, b"I" * len(read)) for row, read in enumerate(reads)]
    one, two = tmp_path / "1.fastq", tmp_path / "2.fastq"
    one.write_bytes(b"".join(records[0::2]))
    two.write_bytes(b"".join(records[1::2]))
    monkeypatch.setitem(_writer.GROUP_LIMITS, True, (1 << 20, 600 if paired else 300))
    monkeypatch.setattr(_writer, "ASSEMBLED_BYTES", 20_000)
    coded = [tmp_path / f"{threads}.mgg" for threads in (1, 4)]
    for path in coded:
        cramio.convert(one, path, mate_in=two if paired else None, reorder=True, threads=int(path.stem))
    assert coded[0].read_bytes() == coded[1].read_bytes()
    assert len(access_units(coded[0])) >= 12
    files = [one, two] if paired else [one]
    before = pairs_in(one, files[-1])
    cramio.convert(coded[0], one, mate_out=two if paired else None)
    assert pairs_in(one, files[-1]) == before


def test_a_loss_among_dealt_reads_has_the_number_of_its_record(tmp_path, monkeypatch):
    rng = random.Random(13)
    reads = [*single_reads(rng, random_bases(rng, 3000), 300), b"ACGTR"]
    (path := tmp_path / "in.fastq").write_bytes(
        b"".join(b"@r%d\n%s\n+\n%s\n" % (row, read, b"I" * len(read)) for row, read in enumerate(reads))
    )
    monkeypatch.setattr(_writer, "ASSEMBLED_BYTES", 10_000)
    with pytest.raises(UnrepresentableError, match=r"record 301 \(r300\)"):
        cramio.convert(path, tmp_path / "out.mgb", reorder=True, compat="genie", extras=False)


def test_a_reference_longer_than_one_chunk():
    rng = random.Random(5)
    long_read = random_bases(rng, (1 << 20) + 100)
    assembly = assemble(batch_of([long_read, long_read[-300:]]), False)
    assert assembly.symbols[Descriptor.RTYPE] == [bytes([5, 5, 1, 1])]
    assert list(memoryview(assembly.symbols[Descriptor.RLEN][0]).cast("q"))[:2] == [(1 << 20) - 1, 99]


@pytest.mark.parametrize("bad", [b"", b"ACGTR"])
def test_a_read_that_cannot_be_coded_is_named(bad):
    with pytest.raises(UnrepresentableError, match="read 2 "):
        assemble(batch_of([b"ACGT", bad, b"ACGT"]), False)


@pytest.mark.parametrize("entropy", ["cabac", "zstd"])
def test_a_file_is_assembled_a_bounded_group_at_a_time(tmp_path, monkeypatch, entropy):
    rng = random.Random(6)
    reads = paired_reads(rng, random_bases(rng, 2000), 500, errors=b"ACGTN")
    records = [
        b"@p%d\n%s\n+\n%s\n" % (row // 2, read, bytes(rng.choices(b"#5?I", k=len(read))))
        for row, read in enumerate(reads)
    ]
    one, two, coded = tmp_path / "1.fastq", tmp_path / "2.fastq", tmp_path / "reads.mgb"
    one.write_bytes(b"".join(records[0::2]))
    two.write_bytes(b"".join(records[1::2]))
    sizes = []

    def watched(batch, *arguments):
        sizes.append(len(batch))
        return assemble(batch, *arguments)

    monkeypatch.setitem(_writer.GROUP_LIMITS, True, (1 << 20, 301))
    monkeypatch.setattr("mpegg._assembly.assemble", watched)
    cramio.convert(one, coded, mate_in=two, reorder=True, entropy=entropy)
    assert sum(sizes) == 1000
    assert max(sizes) <= 302
    before = pairs_in(one, two)
    cramio.convert(coded, one, mate_out=two)
    assert pairs_in(one, two) == before


def pairs_in(*paths):
    one, two = (path.read_bytes().splitlines() for path in paths)
    return Counter((*one[i : i + 4], *two[i : i + 4]) for i in range(0, len(one), 4))
