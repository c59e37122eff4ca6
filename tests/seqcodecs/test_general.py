"""What we assume of libdeflate, zlib, bzip2, xz and zstd."""

import bz2
import gzip
import io
import lzma
import struct
import tracemalloc
import zlib

import pytest
import zstandard

from codec_samples import samples
from seqcodecs import CorruptFileError, LimitError, get, limits

DATA = samples()["qualities"]
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LIBRARIES = {"gzip": gzip, "bzip2": bz2, "xz": lzma, "zstd": zstandard}

each = pytest.mark.parametrize("name", LIBRARIES)


def unsized_zstd(data):
    frame = zstandard.ZstdCompressor(write_content_size=False, write_checksum=True).compress(data)
    assert zstandard.frame_content_size(frame) == -1
    return frame


def assert_decodes(name, stream, data):
    assert get(name).decode(stream) == get(name).decode(stream, len(data)) == data


@pytest.mark.parametrize(
    ("name", "lowest", "highest"), [("gzip", 0, 12), ("bzip2", 1, 9), ("xz", 0, 9), ("zstd", 1, 22)]
)
def test_levels(name, lowest, highest):
    streams = {get(name).encode(DATA, level=level) for level in (lowest, highest)}
    assert [LIBRARIES[name].decompress(stream) for stream in streams] == [DATA, DATA]
    for level in lowest - 1, highest + 1:
        with pytest.raises(ValueError, match=f"{name} level must be from {lowest} to {highest}"):
            get(name).encode(DATA, level=level)


@each
@pytest.mark.parametrize(
    "parts",
    [(DATA,), (DATA, DATA), (b"", DATA), (DATA, b""), (b"a", b"", DATA, b"z"), (b"ab",) * 30],
    ids=len,
)
def test_joined_streams(name, parts):
    assert_decodes(name, b"".join(map(LIBRARIES[name].compress, parts)), b"".join(parts))


@each
def test_a_second_stream_that_is_cut_or_is_none(name):
    stream = LIBRARIES[name].compress(DATA)
    for tail in stream[:1], stream[:-1], b"something else":
        with pytest.raises(CorruptFileError):
            get(name).decode(stream + tail)


@pytest.mark.parametrize(
    ("name", "stream", "position"),
    [
        ("gzip", gzip.compress(DATA), -6),
        ("bzip2", bz2.compress(DATA), 11),
        ("xz", lzma.compress(DATA), -30),
        ("zstd", zstandard.ZstdCompressor(write_checksum=True).compress(DATA), -1),
        ("zstd", unsized_zstd(DATA), -1),
    ],
    ids=["gzip", "bzip2", "xz", "zstd", "zstd with no size"],
)
@pytest.mark.parametrize("size", [None, len(DATA)])
def test_checksums_are_checked(name, stream, position, size):
    damaged = bytearray(stream)
    damaged[position] ^= 1
    with pytest.raises(CorruptFileError, match="cannot be decompressed"):
        get(name).decode(damaged, size)


@pytest.mark.parametrize(
    ("name", "compress"),
    [*((name, get(name).encode) for name in LIBRARIES), ("zstd", unsized_zstd)],
    ids=[*LIBRARIES, "zstd with no size"],
)
def test_decoding_stops_at_the_size_or_the_limit(name, compress, monkeypatch):
    stream = compress(bytes(1 << 20)) * 100
    tracemalloc.start()
    try:
        with pytest.raises(CorruptFileError, match="more than the 1,000 bytes"):
            get(name).decode(stream, 1000)
        monkeypatch.setattr(limits, "block", 1 << 21)
        with pytest.raises(LimitError):
            get(name).decode(stream)
        assert tracemalloc.get_traced_memory()[1] < 20 << 20
    finally:
        tracemalloc.stop()


def test_gzip_with_a_file_name_or_a_zlib_wrapper():
    named = io.BytesIO()
    with gzip.GzipFile("reads.txt", "wb", fileobj=named) as out:
        out.write(DATA)
    assert_decodes("gzip", named.getvalue(), DATA)
    assert_decodes("gzip", zlib.compress(DATA), DATA)


def test_a_gzip_trailer_alone_allocates_nothing():
    stream = gzip.compress(b"short")[:-4] + struct.pack("<I", 1 << 28)
    tracemalloc.start()
    try:
        with pytest.raises(CorruptFileError):
            get("gzip").decode(stream, 1 << 28)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("check", [lzma.CHECK_NONE, lzma.CHECK_CRC32, lzma.CHECK_CRC64, lzma.CHECK_SHA256])
def test_xz_with_any_check(check):
    assert_decodes("xz", lzma.compress(DATA, check=check, preset=0), DATA)


def test_xz_padding_comes_in_fours():
    stream = get("xz").encode(DATA)
    assert_decodes("xz", stream + bytes(4) + stream + bytes(5000), DATA * 2)
    with pytest.raises(CorruptFileError):
        get("xz").decode(stream + bytes(6))


def test_xz_is_not_the_older_lzma_format():
    with pytest.raises(CorruptFileError):
        get("xz").decode(lzma.compress(DATA, lzma.FORMAT_ALONE, preset=0))


def test_a_huge_xz_dictionary_is_above_the_limit():
    stream = bytearray(get("xz").encode(DATA))
    assert stream[12:16] == b"\2\0\x21\1"  # a block header of 12 bytes, with the one filter LZMA2
    stream[16] = 38  # 2 GiB
    stream[20:24] = struct.pack("<I", zlib.crc32(stream[12:20]))
    with pytest.raises(LimitError, match="dictionary of xz data"):
        get("xz").decode(stream)


def test_zstd_frames_of_every_kind_in_a_row():
    skippable = struct.pack("<II", 0x184D2A5F, 3) + b"abc"
    long = DATA * 30 + bytes(400_000)  # several blocks, some of them runs
    frames = skippable, unsized_zstd(long), zstandard.compress(long), unsized_zstd(b""), skippable
    assert_decodes("zstd", b"".join(frames), long * 2)
    assert_decodes("zstd", skippable, b"")


def test_a_cut_zstd_frame_with_no_size():
    stream = unsized_zstd(DATA[:300])
    for end in range(len(stream)):
        with pytest.raises(CorruptFileError):
            get("zstd").decode(stream[:end])


@pytest.mark.parametrize("stated", [0, 2, 4, 1 << 28])
def test_a_zstd_frame_that_misstates_its_size(stated):
    header = ZSTD_MAGIC + b"\x80\0"  # a size of four bytes follows; a window of 1 KiB
    block = b"\x19\0\0abc"  # the last block, raw, of 3 bytes
    assert_decodes("zstd", header + struct.pack("<I", 3) + block, b"abc")
    with pytest.raises(CorruptFileError):
        get("zstd").decode(header + struct.pack("<I", stated) + block)


def test_a_zstd_window_is_held_to_the_limit():
    def frame(window_bits):
        return ZSTD_MAGIC + bytes((0, window_bits - 10 << 3)) + b"\x19\0\0abc"

    assert_decodes("zstd", frame(28), b"abc")
    with pytest.raises(LimitError, match="window of zstd data"):
        get("zstd").decode(frame(30))
