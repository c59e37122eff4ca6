"""Many blocks in one call give what each gives by itself, and leave the rest to the codec."""

import random

import pytest

import seqcodecs
from seqcodecs._base.kernels import decode_together, encode_together

RANS = seqcodecs.get("ransNx16")
SAMPLES = [bytes(random.Random(size).choices(b"AAACGT", k=size)) for size in (1, 30, 1000, 70_000)]


@pytest.mark.parametrize("name", ["ransNx16", "rans4x8"])
def test_sound_blocks_are_decoded_and_the_others_are_left(name):
    codec = seqcodecs.get(name)
    jobs = [(codec, codec.encode(data), len(data)) for data in SAMPLES]
    _, coded, size = jobs[-1]
    faulty = [(codec, coded[:-50], size), (codec, coded, size - 1), (codec, coded, 1 << 40), (codec, b"", 1)]
    assert decode_together([*faulty, *jobs]) == [None] * len(faulty) + SAMPLES


def test_encoding_gives_the_codec_s_own_bytes():
    jobs = [(RANS, data, flags) for data in SAMPLES for flags in (None, 0, 1, 8, 193)]
    for (_, data, flags), made in zip(jobs, encode_together(jobs), strict=True):
        assert made == (RANS.encode(data, flags=flags), RANS.choose_flags(data) if flags is None else flags)


def test_a_subclass_and_a_library_s_codec_are_left_to_their_methods():
    class Replaced(type(RANS)):
        pass

    for codec in (Replaced(), seqcodecs.get("gzip")):
        assert decode_together([(codec, codec.encode(SAMPLES[2]), 1000)]) == [None]
        assert encode_together([(codec, SAMPLES[2], None)]) == [None]
