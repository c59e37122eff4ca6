"""What reading compressed text takes for granted of xz and zstd."""

import io
import lzma
import zlib

import pytest
import zstandard

import cramio
from seqrecords._io.decompress import decompressed
from seqrecords._io.opening import open_source

TEXT = b"@a\nACGT\n+\nIIII\n" * 50
SKIPPABLE_FRAME = b"\x50\x2a\x4d\x18\4\0\0\0note"


def unpacked(data):
    return b"".join(decompressed(open_source(io.BytesIO(data))))


def zstd_of_no_size(window_log=20):
    stream = zstandard.ZstdCompressor().compressobj()
    frame = bytearray(stream.compress(TEXT) + stream.flush())
    frame[5] = window_log - 10 << 3
    return bytes(frame)


def xz(window_log=20):
    data = bytearray(lzma.compress(TEXT, preset=0))
    data[16] = 2 * (window_log - 12)
    data[20:24] = zlib.crc32(data[12:20]).to_bytes(4, "little")
    return bytes(data)


def test_frames_and_streams_in_a_row():
    assert unpacked(SKIPPABLE_FRAME + zstd_of_no_size() + zstandard.compress(TEXT)) == 2 * TEXT
    assert unpacked(xz() + bytes(4) + xz()) == 2 * TEXT


@pytest.mark.parametrize("packed", [zstd_of_no_size, xz])
def test_a_cut_is_noticed(packed):
    with pytest.raises(cramio.TruncatedFileError):
        unpacked(packed() + packed()[:-1])


@pytest.mark.parametrize("packed", [zstd_of_no_size, xz])
def test_a_window_is_held_to_the_limit_unless_it_is_usual(packed, monkeypatch):
    monkeypatch.setattr(cramio.limits, "block", 1 << 20)
    assert unpacked(packed(23)) == TEXT
    with pytest.raises(cramio.LimitError, match="its window: above the 'block' limit"):
        unpacked(packed(28))
    monkeypatch.setattr(cramio.limits, "block", 1 << 29)
    assert unpacked(packed(28)) == TEXT
