"""Many blocks in one call give what each gives by itself, and leave the rest to the codec."""

import random

import seqcodecs
from seqcodecs._base.kernels import encode_together

RANS = seqcodecs.get("ransNx16")
SAMPLES = [bytes(random.Random(size).choices(b"AAACGT", k=size)) for size in (1, 30, 1000, 70_000)]


def test_encoding_gives_the_codec_s_own_bytes():
    jobs = [(RANS, data, flags) for data in SAMPLES for flags in (None, 0, 1, 8, 193)]
    for (_, data, flags), made in zip(jobs, encode_together(jobs), strict=True):
        assert made == (RANS.encode(data, flags=flags), RANS.choose_flags(data) if flags is None else flags)


def test_a_subclass_and_a_library_s_codec_are_left_to_their_methods():
    class Replaced(type(RANS)):
        pass

    for codec in (Replaced(), seqcodecs.get("gzip")):
        assert encode_together([(codec, SAMPLES[2], None)]) == [None]
