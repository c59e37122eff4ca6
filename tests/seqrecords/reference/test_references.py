"""Where bases are looked for, and what a file cannot make us do."""

import hashlib
import os
from unittest import mock

import pyarrow
import pysam
import pytest

import cramio
from seqrecords._reference.references import References
from simulated import FIELDS, fasta_text, lines

BASES = "ACGTTGCA" * 20
MD5 = hashlib.md5(BASES.encode()).hexdigest()


def references(reference=None, beside="reads.cram", **fields):
    header = cramio.Header({"SQ": [{"SN": "chr1", "LN": len(BASES), **fields}]})
    return References(reference, header, str(beside))


def put(path, text=f">chr1\n{BASES}\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def reheadered(simulation, target, **fields):
    """The simulation's CRAM, with these fields in each @SQ line."""
    with simulation.open() as reader:
        header = reader.header.to_dict()
        first = next(reader.containers()).offset
    for line in header["SQ"]:
        line.update(fields)
    with cramio.open(target, "w", header=header):
        pass
    end_marker = 38
    target.write_bytes(target.read_bytes()[:-end_marker] + simulation.cram.read_bytes()[first:])
    return target


def test_the_order_is_the_argument_then_cache_then_path_then_ur(tmp_path, monkeypatch):
    monkeypatch.setenv("REF_CACHE", f"{tmp_path}/cache/%2s/%2s/%s")
    monkeypatch.setenv("REF_PATH", os.pathsep.join([f"{tmp_path}/first", f"{tmp_path}/second/%s.seq"]))
    given, named = put(tmp_path / "given.fa"), put(tmp_path / "named.fa")
    by_md5 = [f"cache/{MD5[:2]}/{MD5[2:4]}/{MD5[4:]}", f"first/{MD5}", f"second/{MD5}.seq"]
    for expected in [given, *[put(tmp_path / name, BASES) for name in by_md5], named]:
        contig = references(given, M5=MD5.upper(), UR=named).contig(0)
        assert os.path.samefile(contig.origin, expected)
        assert contig.fetch(0, 1000).decode() == BASES
        if expected == given:
            put(given, ">other\nACGT\n")
        else:
            expected.unlink()
    assert references(given, M5=MD5, UR=named).find(0) is None


def test_an_embedded_reference_comes_before_all(simulation, tmp_path):
    cram, wrong = tmp_path / "embedded.cram", {name: "A" * len(b) for name, b in simulation.bases.items()}
    pysam.view(
        "--reference",
        str(simulation.fasta),
        "-O",
        "cram,embed_ref=1",
        "-o",
        str(cram),
        str(simulation.bam),
        catch_stdout=False,
    )
    assert (
        lines(cramio.open(cram, reference=put(tmp_path / "wrong.fa", fasta_text(wrong)))) == simulation.lines
    )


def test_a_cram_reads_by_m5_and_by_ur(simulation, tmp_path, monkeypatch):
    assert lines(cramio.open(simulation.cram)) == simulation.lines  # htslib wrote the FASTA's path as UR.
    cram = reheadered(simulation, tmp_path / "moved.cram", UR="gone.fa")
    with pytest.raises(cramio.MissingReferenceError):
        lines(cramio.open(cram))
    for bases in simulation.bases.values():
        put(tmp_path / hashlib.md5(bases.encode()).hexdigest(), bases + "\n")
    monkeypatch.setenv("REF_PATH", str(tmp_path))
    assert lines(cramio.open(cram)) == simulation.lines


def test_ur_may_be_a_file_url_or_lie_beside_the_file(tmp_path):
    path = put(tmp_path / "a b" / "ref.fa")
    for uri in (path, path.as_uri(), f"file:{path}", f"file://localhost{path}", "a b/ref.fa"):
        assert references(beside=tmp_path / "reads.cram", UR=uri).contig(0).md5() == MD5


def test_the_error_says_what_is_missing_and_where_we_looked(tmp_path, monkeypatch):
    monkeypatch.setenv("REF_CACHE", f"{tmp_path}/%s")
    with pytest.raises(cramio.MissingReferenceError) as caught:
        references(put(tmp_path / "b37.fa", ">1\nACGT\n"), M5=MD5, UR="gone.fa").contig(0)
    for part in (
        "chr1",
        f"M5 {MD5}",
        "b37.fa (which has 1)",
        f"{tmp_path}/{MD5}",
        "UR gone.fa",
        "reference=",
        "--reference",
    ):
        assert part in str(caught.value)


def test_a_reference_that_cannot_be_opened_is_named_when_bases_are_needed(simulation, tmp_path):
    assert simulation.open(reference=tmp_path / "typo.fa").count(until_eof=True) == len(simulation.lines)
    with pytest.raises(cramio.MissingReferenceError, match=r"typo\.fa: the reference cannot be opened"):
        lines(simulation.open(reference=tmp_path / "typo.fa"))


@pytest.mark.parametrize("kind", ["cram", "mgg"])
def test_only_bases_md_and_nm_need_a_reference(simulation, tmp_path, kind):
    fields, tags = [field for field in FIELDS if field != "seq"], ["AS", "BC"]
    table = pyarrow.table(simulation.open(kind, fields=fields, tags=tags, reference=tmp_path / "absent.fa"))
    assert table == pyarrow.table(simulation.open("sam", fields=fields, tags=tags))


def test_no_url_in_a_header_or_in_the_environment_is_fetched(simulation, tmp_path, server, monkeypatch):
    url = server.add(simulation.fasta)
    for bases in simulation.bases.values():
        server.files[hashlib.md5(bases.encode()).hexdigest()] = bases.encode()
    monkeypatch.setenv("REF_CACHE", server.url("%s"))
    monkeypatch.setenv("REF_PATH", os.pathsep.join([server.url("%s"), "URL=" + server.url("%s")]))
    forms = (
        url,
        url.upper(),
        f"simplecache::{url}",
        f"file:{url}",
        f"file://{url}",
        url.removeprefix("http:"),
    )
    for fields in (*({"UR": form} for form in forms), {"UR": "gone.fa", "M5": url}):
        cram = reheadered(simulation, tmp_path / "reads.cram", **fields)
        with pytest.raises(cramio.MissingReferenceError):
            lines(cramio.open(cram))
    assert server.connections == 0
    assert lines(cramio.open(cram, reference=url)) == simulation.lines  # The user's own URL is fetched.


def test_ur_of_a_remote_file_is_not_looked_for_on_its_server(simulation, tmp_path, server):
    url = server.add(reheadered(simulation, tmp_path / "reads.cram", UR="ref.fa"), simulation.fasta)
    with pytest.raises(cramio.MissingReferenceError):
        lines(cramio.open(url))
    assert {name for name, *_ in server.requests} == {"reads.cram"}


@pytest.mark.parametrize("uri", ["../ref.fa", "file:../ref.fa", "file:%2e%2e/ref.fa", "{inner}/../ref.fa"])
def test_ur_cannot_climb_out_of_a_folder(tmp_path, monkeypatch, uri):
    inner = put(tmp_path / "inner" / "ref.fa").parent
    put(tmp_path / "ref.fa")
    monkeypatch.chdir(inner)
    assert references(beside=inner / "reads.cram", UR="ref.fa").find(0) is not None
    assert references(beside=inner / "reads.cram", UR=uri.format(inner=inner)).find(0) is None


def test_m5_cannot_climb_out_of_a_folder(tmp_path, monkeypatch):
    (tmp_path / "cache").mkdir()
    put(tmp_path / MD5[3:], BASES)
    for variable in ("REF_CACHE", "REF_PATH"):
        monkeypatch.setenv(variable, f"{tmp_path}/cache/%s")
    assert references(M5=f"../{MD5[3:]}").find(0) is None


def test_ur_that_names_something_else_is_neither_quoted_nor_waited_for(tmp_path):
    others = [put(tmp_path / "notes.txt", ">a\n;private words\n"), tmp_path]
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        others.append(tmp_path / "pipe")
    for other in others:
        with pytest.raises(cramio.MissingReferenceError) as caught:
            references(UR=other).contig(0)
        assert "private" not in str(caught.value)


@pytest.mark.parametrize("wrong", ["C" + BASES[1:], BASES + "A"], ids=["changed", "longer"])
def test_a_wrong_contig_is_an_error_with_both_digests(tmp_path, wrong):
    digest = hashlib.md5(wrong.encode()).hexdigest()
    with pytest.raises(cramio.ReferenceMismatchError, match=f"chr1 has M5 {MD5} .*ref.fa gives {digest}"):
        references(put(tmp_path / "ref.fa", f">chr1\n{wrong}\n"), M5=MD5).verify(0)


@pytest.mark.parametrize(("fields", "reason"), [({"M5": MD5}, "only 100 of the header's 160"), ({}, "no M5")])
def test_a_check_that_cannot_be_made_is_one_warning(tmp_path, fields, reason):
    found = references(put(tmp_path / "ref.fa", f">chr1\n{BASES[:100]}\n"), **fields)
    with pytest.warns(cramio.FileWarning, match=f"cannot check chr1 .*{reason}") as caught:
        found.verify(0)
        found.verify(0)
    assert len(caught) == 1


@pytest.mark.parametrize("kind", ["cram", "mgg"])
def test_one_wrong_base_in_the_reference_is_an_error(simulation, tmp_path, kind):
    bases = simulation.bases["chr2"]
    wrong = {**simulation.bases, "chr2": bases[:9000] + "ACCA"["CAGT".index(bases[9000])] + bases[9001:]}
    with pytest.raises(cramio.ReferenceMismatchError, match="chr2"):
        lines(simulation.open(kind, reference=put(tmp_path / "wrong.fa", fasta_text(wrong))))


def several_contigs(tmp_path, written):
    """The header has six contigs of `BASES`."""
    header = cramio.Header({"SQ": [{"SN": f"c{n}", "LN": len(BASES), "M5": MD5} for n in range(6)]})
    return References(put(tmp_path / "ref.fa", fasta_text(written)), header, "reads.cram")


def test_a_contig_that_is_hashed_ahead_is_judged_in_its_own_turn(tmp_path):
    found = several_contigs(
        tmp_path, {f"c{n}": BASES.replace("A", "C") if n == 3 else BASES for n in range(6)}
    )
    for ref_id in (0, 1, 2, 4, 5):
        found.verify(ref_id)
    with pytest.raises(cramio.ReferenceMismatchError, match=f"c3.*{MD5}"):
        found.verify(3)


def test_a_contig_that_cannot_be_read_fails_no_other(tmp_path):
    found = several_contigs(tmp_path, {f"c{n}": BASES for n in range(6)})
    found.verify(0)
    found.contig(5)._fasta = None  # or a kernel would read it
    found.contig(5)._read = mock.Mock(side_effect=OSError("a bad sector"))
    found.verify(1)
    assert found.contig(5)._read.called
    with pytest.raises(OSError, match="a bad sector"):
        found.verify(5)
