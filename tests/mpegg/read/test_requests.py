"""What opening a remote file, and a query, ask of its server."""

import random

import pytest

import cramio
from mpegg_samples import REFERENCE, convert, line, write_fasta, write_sam
from mpegg_streams import with_streams

LAYOUTS = {
    "extras": ("a.mgg", {}),
    "sidecar": ("a.mgb", {}),
    "table and extras": ("a.mgg", {"write_index": True}),
    "table": ("a.mgg", {"write_index": True, "extras": False}),
    "streams": ("a.mgg", {"extras": False}),
}
READS_IN_GROUP, LENGTH = 40, 1000


def served(server, folder, layout, groups):
    """Each group is one unit that is larger than the smallest request, and the last is unaligned."""
    rng, lines = random.Random(0), []
    for number in range(groups * READS_IN_GROUP):
        bases = REFERENCE["chr1"][60 * number :][:LENGTH]
        place = (0, "chr1", 60 * number + 1, 9, f"{LENGTH}M")
        place = place if number < (groups - 1) * READS_IN_GROUP else (4, "*", 0, 0, "*")
        qualities = bytes(33 + byte % 64 for byte in rng.randbytes(LENGTH)).decode()
        lines.append(line(f"r{number}", *place, "*", 0, 0, bases, qualities))
    name, options = LAYOUTS[layout]
    path = convert(
        write_sam(folder / "in.sam", lines),
        folder / name,
        reference=folder / "ref.fa",
        entropy="zstd",
        **options,
    )
    if layout == "streams":
        path.write_bytes(with_streams(path.read_bytes()))
    server.requests.clear()
    return server.add(path, *folder.glob(f"{name}.*")), path.stat().st_size


@pytest.mark.parametrize("layout", LAYOUTS)
def test_opening_takes_as_many_requests_for_any_size_and_a_query_only_its_units(
    layout, server, tmp_path, monkeypatch
):
    monkeypatch.setattr("mpegg._write.writer.GROUP_LIMITS", {False: (10**7, READS_IN_GROUP)})
    fasta, counts = write_fasta(tmp_path / "ref.fa"), []
    for groups in (12, 24):
        url, size = served(server, tmp_path, layout, groups)
        with cramio.open(url, reference=fasta, threads=1) as reads:
            counts.append(len(server.requests))
            server.requests.clear()
            found = [read.query_name for read in reads.fetch("chr1", 11100, 11101)]
        assert found == [f"r{number}" for number in range(169, 186)]
        assert 1 <= len(server.requests) <= 3
        assert 0.5 < sum(stop - start for _, start, stop in server.requests) / (size / groups) < 1.5
    assert counts[0] == counts[1] <= 5


@pytest.mark.parametrize(("name", "options"), list(LAYOUTS.values())[:4], ids=list(LAYOUTS)[:4])
def test_the_units_of_an_embedded_reference_are_fetched_only_when_needed(
    name, options, server, tmp_path, monkeypatch
):
    monkeypatch.setattr("mpegg._write.writer.REFERENCE_UNIT", 80_000)
    bases, counts = "".join(random.Random(0).choices("ACGT", k=1_600_000)), []
    read = line("r", 0, "c", 250_001, 9, "50M", "*", 0, 0, bases[250_000:250_050], "I" * 50)
    for length in (640_000, 1_600_000):
        fasta = write_fasta(tmp_path / "ref.fa", {"c": bases[:length]})
        sam = write_sam(tmp_path / "in.sam", [read], f"@SQ\tSN:c\tLN:{length}\n")
        path = convert(sam, tmp_path / name, reference=fasta, embed_reference=True, entropy="zstd", **options)
        url = server.add(path, *tmp_path.glob(f"{name}.*"))
        server.requests.clear()
        with cramio.open(url, threads=1) as reads:
            assert [found.to_string() for found in reads.fetch("c")] == [read[:-1]]
        counts.append(len(server.requests))
    assert counts[0] == counts[1] <= 6
