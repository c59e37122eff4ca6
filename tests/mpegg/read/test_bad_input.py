"""Damaged and hostile MPEG-G files, and wrong references."""

import hashlib
import http.server
import io
import json
import threading

import pytest

import cramio
import mpegg
from mpegg._extras import KEY
from mpegg_by_hand import (
    DESCRIPTORS,
    HM,
    REFERENCE,
    I,
    M,
    P,
    Parameters,
    U,
    box,
    dataset_box,
    joined,
    mgg,
    raw_reference,
    reference_box,
    sam_lines,
    sweep,
)
from mpegg_samples import convert, write_sam
from support import CORPUS, needs_shared, run_cramio

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")

FOLDER = CORPUS / "mpegg"
SHA256 = hashlib.sha256(REFERENCE.encode()).digest()
ONE_READ = {"pos": [8], "rcomp": [0], "rlen": [3], "rname": ["a"]}
ONE_LINE = ["a 0 chr 9 255 4M * 0 0 CATA *"]
NO_EDIT, ONE_EDIT = {"mmpos": [1]}, {"mmpos": {0: [0, 1], 1: [0]}}
SCORED, PAIRED, MULTIPLE = {"qv_depth": 1}, {"segments": 2}, {"multiple": True}


def one_read(class_id=P, parameters=None, reads=1, **blocks):
    ps = Parameters(**parameters or {})
    span = {"extended": (0, 59)} if ps.multiple else {}
    return joined(raw_reference(), ps, ps.unit(class_id, reads, **span, **ONE_READ | blocks))


def against_fasta(uri="", checksum=SHA256, algorithm=1, name="chr", **options):
    ps = Parameters()
    dataset = dataset_box(ps, ps.unit(P, 1, **ONE_READ), **options)
    return mgg(
        reference_box([(name, 60, checksum)], uri, algorithm), dataset, extra=options.get("extra", b"")
    )


@pytest.fixture
def fasta(tmp_path):
    (tmp_path / "ref.fa").write_text(f">chr\n{REFERENCE}\n")
    return tmp_path / "ref.fa"


@pytest.mark.parametrize(
    ("class_id", "parameters", "blocks", "descriptor", "cause"),
    [
        (P, {}, {"reads": 2}, "rlen", "ends early"),
        (P, {}, {"rcomp": [0, 0]}, "rcomp", "left over"),
        (P, {}, {"rname": ["a", "b"]}, "rname", "left over"),
        (P, {}, {"rcomp": [2]}, "rcomp", "neither 0 nor 1"),
        (P, {}, {"pos": [-1]}, "pos", "below 0"),
        (P, {}, {"pos": [99]}, "pos", "outside the range of its access unit"),
        (P, {"groups": ["g"]}, {"rgroup": [1]}, "rgroup", "read group that the parameter set lacks"),
        (P, PAIRED, {"pair": [7]}, "pair", "case above 6"),
        (P, PAIRED | {"read_length": 4}, {"pair": {0: [0], 1: [0]}, "rcomp": [0, 0]}, "pair", "reads_count"),
        (P, SCORED, {"qv": [[], [], [0, 0, 0]]}, "qv", "ends early"),
        (P, SCORED, {"qv": [[], [], [0, 0, 0, 94]]}, "qv", "no quality in its codebook"),
        (P, SCORED | {"codebooks": ["ab"] * 2}, {"qv": [[], [0], [0], []]}, "qv", "has no codebook"),
        (P, SCORED | {"codebooks": ["ab"] * 2}, {"qv": [[], [2] * 12, [0], []]}, "qv", "names a codebook"),
        (P, MULTIPLE, {"mmap": [0]}, "mmap", "no alignment"),
        (P, MULTIPLE, {"mmap": [1 << 39]}, "mmap", "more than 65,535"),
        (P, MULTIPLE | PAIRED, {"mmap": {0: [1, 2], 1: [2]}, "pair": [1]}, "mmap", "mate does not have"),
        (
            P, MULTIPLE, {"mmap": {0: [2], 2: [0]}, "pos": {0: [8], 1: [1]}, "rcomp": [0, 0], "msar": ["4M"]},
            "msar", "not an e-cigar",
        ),
        (P, {"crps": [3, 0, 99]}, {"rtype": [7]}, "rtype", "above 6"),
        (P, {"crps": [1]}, {"rftp": [1, 1], "rftt": [0]}, "rftt", "a base for each"),
        (M, {}, {"mmpos": {0: [0, 1], 1: [4]}, "mmtype": {1: [0]}}, "mmpos", "outside its read"),
        (M, {}, ONE_EDIT | {"mmtype": [2]}, "mmtype", "its class does not have"),
        (M, {}, ONE_EDIT | {"mmtype": {1: [5]}}, "mmtype", "not in the alphabet"),
        (M, {}, ONE_EDIT | {"mmtype": [0]}, "mmtype", "ends early"),
        (M, {}, ONE_EDIT | {"mmtype": {1: [0, 0]}}, "mmtype", "left over"),
        (I, {}, NO_EDIT | {"clips": {0: [0], 1: [0, 8], 2: [0] * 5 + [5]}}, "clips", "longer than their"),
        (I, {}, NO_EDIT | {"clips": {0: [0], 1: [2, 8], 2: [0, 5]}}, "clips", "on an unmapped read"),
        (I, {}, NO_EDIT | {"clips": {0: [0], 1: [0, 8], 2: [0]}}, "clips", "ends early"),
        (I, {"read_length": 4}, NO_EDIT | {"clips": {0: [0], 1: [4, 8], 3: [4]}}, "clips", "leave no base"),
        (I, {"spliced": True}, NO_EDIT | {"rlen": [3, 5]}, "rlen", "longer than the read"),
        (HM, {}, {"pair": {1: [0]}}, "pair", "template of two reads"),
        (U, {}, {"ureads": [0, 1, 2]}, "ureads", "ends early"),
        (U, {"crps": [4]}, {"rtype": [5, 1], "rlen": [1, 3], "ureads": [0, 0]}, "pos", "beyond the end"),
        (U, {"crps": [2, 255, 99]}, {"rtype": [1]}, "pos", "beyond the end"),
    ],
)  # fmt: skip
def test_an_error_names_the_unit_the_descriptor_and_its_offset(
    class_id, parameters, blocks, descriptor, cause
):
    data = one_read(class_id, parameters, **blocks)
    place = rf"access unit 0 \(class \w+\), descriptor {descriptor}\b.*at byte \d+.*: .*{cause}"
    with pytest.raises(cramio.CorruptFileError, match=place) as caught:
        sam_lines(data)
    assert data[caught.value.offset] == list(DESCRIPTORS).index(descriptor)


def test_a_missing_terminating_bin():
    data = bytearray(one_read())
    rcomp = next(unit for unit in mpegg.data_units(io.BytesIO(data)) if hasattr(unit, "blocks")).blocks[1]
    data[rcomp.offset + 9 : rcomp.offset + 5 + len(rcomp.payload)] = b"\x80".ljust(
        len(rcomp.payload) - 4, b"\0"
    )
    with pytest.raises(cramio.CorruptFileError, match=r"descriptor rcomp.*terminating bin"):
        sam_lines(data)


@pytest.mark.parametrize(
    ("data", "error", "cause"),
    [
        (one_read()[:-1], cramio.TruncatedFileError, "only .* are left"),
        (one_read() + b"\2\0", cramio.TruncatedFileError, "only 2 are left"),
        (one_read() + b"\3\0\0\0\5", cramio.CorruptFileError, "found type 3"),
        (one_read() + b"\2\0\0\0\0", cramio.CorruptFileError, "smaller than its own header"),
        (joined(Parameters(), Parameters(1).unit(U, 0)), cramio.CorruptFileError, "before it is defined"),
        (joined(Parameters(parent=9)), cramio.CorruptFileError, "parent 9"),
        (one_read(P, {"classes": [U]}), cramio.CorruptFileError, "does not list class P"),
        (one_read(P, {"dataset_type": 0}), cramio.CorruptFileError, "unaligned dataset"),
        (one_read(P, {"qv_depth": 3}), cramio.UnsupportedFormatError, "qv_depth"),
        (one_read(reads=(1 << 32) - 1), cramio.LimitError, "'records' limit"),
        (one_read(rlen=[(1 << 32) - 2]), cramio.LimitError, "'record' limit"),
        (against_fasta()[:-1], cramio.TruncatedFileError, "box dgcn"),
        (against_fasta().replace(b"aucn", b"aucm"), cramio.CorruptFileError, "should be aucn"),
        (against_fasta().replace(b"dtcn", b"dtcm"), cramio.CorruptFileError, "lists its 0 datasets"),
        (against_fasta().replace(b"dthd", b"dthe"), cramio.CorruptFileError, "before the dthd"),
        (against_fasta().replace(b"dgcn", b"dgcm"), cramio.CorruptFileError, "no dataset"),
        (against_fasta(index=True), cramio.CorruptFileError, "no mitb box"),
        (against_fasta(name="a\tLN:1\n@SQ\tSN:b"), cramio.Error, "holds a tab"),
        (one_read(P, {"groups": ["g\n@CO"]}), cramio.Error, "a line break"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_structure(data, error, cause):
    with pytest.raises(error, match=cause):
        sam_lines(data)


def test_rows_count_toward_the_limit_of_a_unit(monkeypatch):
    """Reads of class P cost next to nothing in the file."""
    monkeypatch.setattr(cramio.limits, "slice", 100_000)
    with pytest.raises(cramio.LimitError, match=r"access unit 0.*'slice' limit"):
        sam_lines(one_read(rlen=[60_000]))


def test_a_name_cannot_forge_a_field_or_a_record():
    (line,) = sam_lines(one_read(rname=["a\t4\nb"]))
    assert line == "a 0 0 9 255 4M * 0 0 CATA * yt:Z:%094%0Ab"


def test_reads_outside_the_range_of_their_unit_are_warned_of():
    with pytest.warns(cramio.FileWarning, match="region queries may miss them"):
        assert len(sam_lines(one_read(span=(0, 9)))) == 1


def test_unknown_boxes_are_skipped_at_every_level(fasta):
    assert sam_lines(against_fasta(extra=box(b"free", b"anything")), reference=fasta) == ONE_LINE


def test_many_datasets_share_one_list_of_many_contigs():
    ps, sequences = Parameters(), [(f"c{number}", 60, SHA256) for number in range(10_000)]
    empty = box(b"dtcn", dataset_box(ps)[12:40])
    data = mgg(reference_box(sequences, ""), *[empty] * 3000, dataset_box(ps, ps.unit(P, 1, **ONE_READ)))
    with mpegg.open(io.BytesIO(data), fields=["rname"]) as reads:
        assert (reads.nreferences, [read.reference_name for read in reads]) == (10_000, ["c0"])


def test_a_missing_reference_matters_only_for_bases():
    with pytest.raises(
        cramio.MissingReferenceError, match=r"bases of chr .*no reference was given.*--reference"
    ):
        sam_lines(against_fasta())
    with mpegg.open(io.BytesIO(against_fasta()), fields=["flag", "pos", "cigar", "qual"]) as reads:
        assert [(read.flag, read.reference_start, read.cigarstring) for read in reads] == [(0, 8, "4M")]


@pytest.mark.parametrize(("algorithm", "hash"), [(0, hashlib.md5), (1, hashlib.sha256)])
def test_a_wrong_reference_is_reported_with_both_digests_and_the_hint(algorithm, hash, fasta):
    stored = hash(REFERENCE.encode())
    data = against_fasta(checksum=stored.digest(), algorithm=algorithm)
    assert sam_lines(data, reference=fasta) == ONE_LINE
    other = REFERENCE[:-1] + "C"
    fasta.write_text(f">chr\n{other}\n")
    message = rf"chr .*{stored.hexdigest()}.*{hash(other.encode()).hexdigest()}.*Genie stores wrong checksums"
    with pytest.raises(cramio.ReferenceMismatchError, match=message):
        sam_lines(data, reference=fasta)
    assert sam_lines(data, reference=fasta, check_reference=False) == ONE_LINE


@pytest.mark.parametrize("extras", [True, False])
def test_a_wrong_reference_is_reported_with_what_the_header_says_of_the_right_one(extras, fasta, tmp_path):
    md5 = hashlib.md5(REFERENCE.encode()).hexdigest()
    header = f"@SQ\tSN:chr\tLN:{len(REFERENCE)}\tM5:{md5}\tAS:build7\tUR:right.fa\n"
    sam = write_sam(tmp_path / "in.sam", ["r\t0\tchr\t9\t0\t4M\t*\t0\t0\tACGT\t*\n"], header)
    path = convert(sam, tmp_path / "a.mgg", reference=fasta, extras=extras)
    fasta.write_text(f">chr\n{REFERENCE[:-1]}C\n")
    with pytest.raises(cramio.ReferenceMismatchError) as caught:
        sam_lines(path.read_bytes(), reference=fasta)
    clues = "AS build7, UR right.fa" if extras else f"UR file://{fasta}"
    assert f"the right chr: M5 {md5}, {clues}. Pass the FASTA" in caught.value.remedy


def test_the_command_can_ignore_a_checksum(fasta, tmp_path):
    (tmp_path / "a.mgg").write_bytes(against_fasta(checksum=b"x" * 32))
    refused = run_cramio("convert", "a.mgg", "a.sam", "-T", fasta, cwd=tmp_path)
    assert (refused.returncode, b"--no-reference-check" in refused.stderr) == (1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.mgg", "ref.fa"]
    cramio.convert(tmp_path / "a.mgg", tmp_path / "a.sam", reference=fasta, check_reference=False)
    viewed = run_cramio("view", "a.mgg", "-T", fasta, "--no-reference-check", cwd=tmp_path).stdout
    assert viewed.decode().split() == ONE_LINE[0].split()
    assert (tmp_path / "a.sam").read_bytes().endswith(viewed)


def test_a_fasta_that_cannot_be_the_reference_of_a_bare_mgb(fasta):
    ps = Parameters()
    with pytest.raises(cramio.ReferenceMismatchError, match="uses sequence 1"):
        sam_lines(joined(ps, ps.unit(P, 1, sequence=1, **ONE_READ)), reference=fasta)
    with (
        pytest.raises(cramio.ReferenceMismatchError, match="only 60 bases"),
        pytest.warns(cramio.FileWarning),
    ):
        sam_lines(joined(ps, ps.unit(P, 1, (70, 99), **ONE_READ)), reference=fasta)


@pytest.mark.parametrize(
    "text", ["{", "[]", '{"reference": {"seqs": [{"name": "a", "length": 1, "id": -1}]}}']
)
def test_a_damaged_sidecar(text, tmp_path):
    (tmp_path / "a.mgb").write_bytes(one_read())
    (tmp_path / "a.mgb.json").write_text(text)
    with pytest.raises(cramio.CorruptFileError, match=r"a\.mgb\.json: this is not a sidecar"):
        mpegg.open(tmp_path / "a.mgb")


def with_sequence_ids(folder, kind, ids):
    """A read on sequence 1. Of the contigs a, chr and z, only chr has the right bases."""
    contigs = {"a": "A" * 60, "chr": REFERENCE, "z": "T" * 60}
    (folder / "three.fa").write_text("".join(f">{name}\n{bases}\n" for name, bases in contigs.items()))
    sums = [hashlib.sha256(bases.encode()).digest() for bases in contigs.values()]
    ps, path = Parameters(), folder / f"a.{kind}"
    unit = ps.unit(P, 1, sequence=1, **ONE_READ)
    if kind == "mgg":
        sequences = [(name, 60, checksum) for name, checksum in zip(contigs, sums, strict=True)]
        path.write_bytes(mgg(reference_box(sequences, "", ids=ids), dataset_box(ps, unit)))
    else:
        path.write_bytes(joined(ps, unit))
        seqs = [{"name": name, "length": 60, "id": i} for name, i in zip(contigs, ids, strict=True)]
        external = {"ref_uri": "", "ref_type_other_checksums": [checksum.hex() for checksum in sums]}
        (folder / "a.mgb.json").write_text(
            json.dumps({"reference": {"seqs": seqs, "external_ref": external}})
        )
    with mpegg.open(path, reference=folder / "three.fa") as reads:
        return [read.to_string().replace("\t", " ") for read in reads]


@pytest.mark.parametrize("kind", ["mgb", "mgg"])
def test_sequences_that_all_have_the_id_0_are_numbered_in_order(kind, tmp_path):
    assert with_sequence_ids(tmp_path, kind, [0, 0, 0]) == ONE_LINE


@pytest.mark.parametrize(("kind", "place"), [("mgb", r"a\.mgb\.json"), ("mgg", "box rfgn")])
def test_any_other_repeated_sequence_id_is_refused(kind, place, tmp_path):
    with pytest.raises(cramio.CorruptFileError, match=f"{place}.*chr and z both have the ID 1"):
        with_sequence_ids(tmp_path, kind, [0, 1, 1])


def test_two_references_with_one_id_are_refused(fasta):
    ps = Parameters()
    references = b"".join(reference_box([(name, 60, SHA256)], "") for name in ("chr", "other"))
    with pytest.raises(cramio.CorruptFileError, match="another reference has its ID, 0"):
        sam_lines(mgg(references, dataset_box(ps, ps.unit(P, 1, **ONE_READ))), reference=fasta)


@pytest.mark.parametrize("further", ["pos", "rftt", "rname"])
@pytest.mark.parametrize("fields", [{}, {"groups": ["g"], "crps": [3, 0, 99], "classes": [P]}], ids=str)
def test_19_descriptors_are_a_later_version(further, fields):
    ps = Parameters(configured=[*DESCRIPTORS, further], **fields)
    unit = ps.unit(P, 1, **ONE_READ)
    for data in joined(ps, unit), mgg(b"", dataset_box(ps, unit)):
        with pytest.raises(cramio.UnsupportedVersionError, match=r"19 descriptors.*later version") as caught:
            sam_lines(data)
        assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("configured", [list(DESCRIPTORS)[:-1], [*DESCRIPTORS, "pos", "pos"]], ids=len)
def test_another_number_of_descriptors_is_damage(configured):
    with pytest.raises(cramio.Error, match="damaged"):
        sam_lines(one_read(P, {"configured": configured}))


@pytest.mark.parametrize(
    ("parameters", "blocks"),
    [({"read_length": 4}, {"rlen": [3]}), ({}, {"rtype": [1]}), ({"crps": [1]}, {"rtype": [1]})],
)
def test_a_block_that_the_text_never_reads_is_not_damage(parameters, blocks):
    assert sam_lines(one_read(P, parameters, **blocks)) == ["a 0 0 9 255 4M * 0 0 CATA *"]


def test_the_same_blocks_are_checked_where_the_text_reads_them():
    with pytest.raises(cramio.CorruptFileError, match=r"rlen.*left over"):
        sam_lines(one_read(I, {"read_length": 4, "spliced": True}, rlen=[4, 4], **NO_EDIT))
    with pytest.raises(cramio.CorruptFileError, match=r"rtype.*left over"):
        sam_lines(one_read(P, {"crps": [3, 0, 99]}, rtype=[1, 1], ureads=[0] * 4))


def read_with_uri(folder, uri):
    (folder / "a.mgg").write_bytes(against_fasta(uri))
    with mpegg.open(folder / "a.mgg") as reads:
        return [read.query_sequence for read in reads]


def test_ref_uri_is_followed_to_a_local_file_but_never_upward(fasta, tmp_path):
    assert read_with_uri(tmp_path, "file://ref.fa") == read_with_uri(tmp_path, fasta.as_uri()) == ["CATA"]
    (tmp_path / "inner").mkdir()
    for uri in (
        "../ref.fa",
        "file://../ref.fa",
        "file://%2e%2e/ref.fa",
        f"file://{tmp_path}/inner/../ref.fa",
    ):
        with pytest.raises(cramio.MissingReferenceError):
            read_with_uri(tmp_path / "inner", uri)


def test_ref_uri_causes_no_request(tmp_path):
    connections = []

    class Server(http.server.HTTPServer):
        def verify_request(self, request, address):
            connections.append(address)

    with Server(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            for scheme in ("http", "simplecache::http", "ftp", "file"):
                with pytest.raises(cramio.MissingReferenceError):
                    read_with_uri(tmp_path, f"{scheme}://127.0.0.1:{server.server_port}/ref.fa")
        finally:
            server.shutdown()
            thread.join()
    assert connections == []


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "tiny.ga.zstd.mgb",
        "hm.ref.zstd.mgg",
        "hm.la.zstd.mgb",
        "clpe.ref.gabac.mgb",
        "hm.mgrec",
        "splice.mgrec",
    ],
)
def test_cuts_and_flipped_bits_in_files_of_genie(name):
    reference = FOLDER / ("big.fa" if name == "splice.mgrec" else "sim.fa")
    assert sweep((FOLDER / name).read_bytes(), 32, reference=reference) > 0


@pytest.mark.parametrize("extras", [True, False])
def test_a_damaged_checksum_is_not_blamed_on_the_fasta(extras, fasta, tmp_path):
    header = f"@SQ\tSN:chr\tLN:{len(REFERENCE)}\n"
    sam = write_sam(tmp_path / "in.sam", ["r\t0\tchr\t9\t0\t4M\t*\t0\t0\tACGT\t*\n"], header)
    data = bytearray(convert(sam, tmp_path / "a.mgg", reference=fasta, extras=extras).read_bytes())
    whole = sam_lines(bytes(data), reference=fasta)
    data[data.index(hashlib.md5(REFERENCE.encode()).digest()) + 9] ^= 8
    with pytest.raises(
        cramio.ChecksumError, match=r"MD5 of chr is damaged.*FASTA is the right one"
    ) as caught:
        sam_lines(bytes(data), reference=fasta)
    assert "Genie" not in str(caught.value)
    assert sam_lines(bytes(data), reference=fasta, check_reference=False) == whole


@pytest.mark.parametrize("before", [b"aucn", KEY])
def test_damage_in_an_mgg_gets_no_advice_on_sidecars(before, tmp_path):
    """In the last byte of the parameter set, and of the access unit."""
    sam = write_sam(tmp_path / "in.sam", ["r\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\t*\n"])
    data = bytearray(convert(sam, tmp_path / "a.mgg").read_bytes())
    data[data.rindex(before) - 1] ^= 1
    with pytest.raises(cramio.ChecksumError, match=r"The file is damaged") as caught:
        sam_lines(bytes(data))
    assert ".mgb" not in str(caught.value)
