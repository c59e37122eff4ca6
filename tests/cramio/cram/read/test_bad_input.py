"""Each fault has its own error, with the file, the place, the cause and the remedy."""

import io
import re

import pytest

import cramio
from cram_by_hand import array_with_length, constant, cram, encoding, external
from support import TESTDATA, run_cramio

SAMPLE, REFERENCE = TESTDATA / "sample.cram", TESTDATA / "ref.fa"


def read(data, tmp_path, reference=REFERENCE):
    (tmp_path / "bad.cram").write_bytes(data)
    with cramio.open(tmp_path / "bad.cram", reference=reference) as reads:
        return len(list(reads))


def flipped(offset):
    data = bytearray(SAMPLE.read_bytes())
    data[offset] ^= 0x10
    return data


@pytest.fixture
def wrong_reference(tmp_path):
    lines = REFERENCE.read_text().splitlines(True)
    lines[20], lines[230] = lines[230], lines[20]
    (tmp_path / "wrong.fa").write_text("".join(lines))
    return tmp_path / "wrong.fa"


def test_a_truncated_file(tmp_path):
    message = r"bad\.cram, container at byte \d+: the file ends after .* download it again"
    with pytest.warns(cramio.FileWarning), pytest.raises(cramio.TruncatedFileError, match=message):
        read(SAMPLE.read_bytes()[:-500], tmp_path)


def test_a_missing_eof_container_is_a_warning(tmp_path):
    with pytest.warns(cramio.FileWarning, match="EOF container is missing"):
        assert read(SAMPLE.read_bytes()[:-38], tmp_path) == 400


def test_a_failed_crc32(tmp_path):
    with cramio.open(SAMPLE) as reads:
        container = next(reads.containers())
    block = next(container.slices()).blocks[2]
    with pytest.raises(
        cramio.ChecksumError, match=f"bad.cram, slice, block at byte {block.offset}: the stored CRC32"
    ):
        read(flipped(block.offset + 8), tmp_path)
    with pytest.raises(cramio.ChecksumError, match=f"container header at byte {container.offset}"):
        read(flipped(container.offset + 1), tmp_path)


def test_an_unknown_version(tmp_path):
    with pytest.raises(
        cramio.UnsupportedVersionError, match=r"bad\.cram at byte 4: CRAM version 19\.1 .* Convert it"
    ):
        read(flipped(4), tmp_path)


def test_an_unknown_method_or_encoding(tmp_path):
    with pytest.raises(cramio.UnsupportedCodecError, match=r"block 1 at byte \d+: .*'cram-77'.* plug-in"):
        read(cram(1, {"TS": external(1)}, {1: b"\1"}, method=77), tmp_path)
    with pytest.raises(cramio.UnsupportedCodecError, match=r"compression header at byte \d+: encoding 44"):
        read(cram(1, {"TS": encoding(44)}), tmp_path)


def test_a_missing_reference(tmp_path):
    cramio.convert(TESTDATA / "sample.sam", tmp_path / "a.cram", reference=REFERENCE)
    message = (
        r"slice at byte \d+: the bases of chr1 \(M5 \w{32}\) .* looked in /nonexistent/\w{32}.* --reference"
    )
    with pytest.raises(cramio.MissingReferenceError, match=message):
        read((tmp_path / "a.cram").read_bytes(), tmp_path, reference=None)


def test_a_wrong_reference(tmp_path, wrong_reference):
    with pytest.raises(
        cramio.ReferenceMismatchError, match=r"chr1:\d+-\d+ .* MD5 \w{32}, but .*wrong.fa gives \w{32}"
    ):
        read(SAMPLE.read_bytes(), tmp_path, wrong_reference)


@pytest.mark.parametrize("exact", [False, True])
def test_a_wrong_reference_in_a_multi_reference_slice(exact, tmp_path, wrong_reference):
    cramio.convert(TESTDATA / "sample.sam", tmp_path / "a.cram", reference=REFERENCE, exact=exact)
    with cramio.open(tmp_path / "a.cram") as reads:
        assert next(reads.containers()).header.reference_sequence_id == -2
    with pytest.raises(cramio.ReferenceMismatchError, match=r"chr1.* \w{32}.*wrong.fa gives \w{32}"):
        read((tmp_path / "a.cram").read_bytes(), tmp_path, wrong_reference)


def test_two_files_joined_are_not_read_as_one(tmp_path):
    with pytest.raises(cramio.CorruptFileError, match=f"at byte {SAMPLE.stat().st_size}"):
        read(SAMPLE.read_bytes() * 2, tmp_path)


@pytest.mark.parametrize(
    ("limit", "data"),
    [
        ("records", cram(1 << 30)),
        ("record", cram(1, {"RL": constant(1 << 30)})),
        ("record", cram(1, {"RN": array_with_length(constant(1 << 30), constant(65))})),
        ("block", cram(1, {"TS": external(1)}, {1: b"x"}, method=1, raw_size=3 << 28)),
        ("slice", cram(1, {"TS": external(1)}, {1: b"x", 2: b"x", 3: b"x"}, method=1, raw_size=1 << 29)),
        (
            "nesting",
            cram(
                1,
                {
                    "RN": [
                        nested := constant(1),
                        *(nested := array_with_length(nested, nested) for _ in range(7)),
                    ][-1]
                },
            ),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_claim_above_a_limit_names_it(limit, data):
    with pytest.raises(cramio.LimitError, match=f"above the '{limit}' limit.*CRAMIO_LIMITS={limit}="):
        list(cramio.open(io.BytesIO(data)))


def test_constant_series_cannot_make_output_without_bound(monkeypatch):
    data = cram(1000, {"RL": constant(10_000), "BA": constant(65)})
    assert len(list(cramio.open(io.BytesIO(data)))) == 1000
    monkeypatch.setattr(cramio.limits, "slice", 1 << 20)
    with pytest.raises(cramio.LimitError, match="'slice' limit"):
        list(cramio.open(io.BytesIO(data)))


def test_the_command_exits_1_in_one_line_and_leaves_no_file(tmp_path):
    (tmp_path / "bad.cram").write_bytes(flipped(-200))
    done = run_cramio("view", "-T", REFERENCE, "-o", tmp_path / "out.sam", tmp_path / "bad.cram", text=True)
    assert done.returncode == 1
    assert re.fullmatch(r"cramio: .*bad\.cram, .* at byte \d+: the stored CRC32 .*\n", done.stderr)
    assert [path.name for path in tmp_path.iterdir()] == ["bad.cram"]


@pytest.mark.parametrize("embed", [False, True])
def test_a_few_fields_leave_other_blocks_unread_and_are_right_or_refused(embed, monkeypatch):
    monkeypatch.setattr("cramio.cram._read.skimming._READ_AHEAD", 40)
    output = io.BytesIO()
    cramio.convert(SAMPLE, output, format="cram", reference=REFERENCE, embed_reference=embed)
    data, fields = output.getvalue(), ["flag", "pos", "seq"]

    def columns(data, **options):
        with cramio.open(io.BytesIO(data), reference=REFERENCE, **options) as reads:
            return [batch[field].tolist() for batch in reads.batches() for field in fields]

    expected, outcomes = columns(data), set()
    for offset in range(len(data) - 39, 300, -17):
        damaged = bytearray(data)
        damaged[offset] ^= 1 << offset % 8
        try:
            outcomes.add(columns(damaged, fields=fields) == expected)
        except cramio.CorruptFileError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
