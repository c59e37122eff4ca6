"""Spans of reference are hashed several at a time, and yet each fault comes in its own slice's turn."""

import pytest

import cramio
from cramio.cram._reference import spans as hashing
from simulated import fasta_text


def read_until(error, message, source, reference):
    found = []
    with cramio.open(source, reference=reference) as reads, pytest.raises(error, match=message):
        for read in reads:
            found.append(read.to_string())
    return found


def containers_of(simulation):
    with simulation.open() as reads:
        return list(reads.containers())


def records_before(containers, number):
    return sum(each.header.record_count for each in containers[:number])


def test_spans_are_hashed_together(simulation, monkeypatch):
    sizes, digests = [], hashing.hash_spans
    monkeypatch.setattr(
        hashing, "hash_spans", lambda spans, most: sizes.append(len(spans)) or digests(spans, most)
    )
    with simulation.open(threads=1) as reads:
        assert [read.to_string() for read in reads] == simulation.lines
    assert sizes[0] == 16


@pytest.mark.parametrize("number", [0, 3, 7, 8])
def test_one_wrong_base(simulation, tmp_path, number):
    containers = containers_of(simulation)
    spans = [hashing.span_of(each.header) for each in containers]
    at, bases = spans[number][2] - 1, simulation.bases["chr1"]
    first = next(index for index, (_, start, stop) in enumerate(spans) if start <= at < stop)
    wrong = tmp_path / "wrong.fa"
    wrong.write_text(fasta_text({**simulation.bases, "chr1": f"{bases[:at]}N{bases[at + 1 :]}"}))
    found = read_until(cramio.ReferenceMismatchError, f"chr1:{spans[first][1] + 1}-", simulation.cram, wrong)
    assert found == simulation.lines[: records_before(containers, first)]


def test_a_missing_contig(simulation, tmp_path):
    cram, fasta = tmp_path / "a.cram", tmp_path / "chr1.fa"
    (tmp_path / "a.sam").write_text("\n".join(simulation.lines))  # With no header, no UR names the FASTA.
    cramio.convert(tmp_path / "a.sam", cram, reference=simulation.fasta, exact=True, records_per_slice=1000)
    fasta.write_text(fasta_text({"chr1": simulation.bases["chr1"]}))
    found = read_until(cramio.MissingReferenceError, "chr2", cram, fasta)
    assert found == [line for line in simulation.lines if line.split("\t")[2] == "chr1"]


@pytest.mark.parametrize("number", [1, 5, 8])
def test_a_damaged_container_header(simulation, tmp_path, number):
    containers, data = containers_of(simulation), bytearray(simulation.cram.read_bytes())
    data[containers[number].offset + 5] ^= 1
    (tmp_path / "bad.cram").write_bytes(data)
    place = f"byte {containers[number].offset}"
    found = read_until(cramio.CorruptFileError, place, tmp_path / "bad.cram", simulation.fasta)
    assert found == simulation.lines[: records_before(containers, number)]
