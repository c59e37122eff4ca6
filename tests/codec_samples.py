"""Seeded data of the shapes that steer the rANS and arithmetic coders down their different paths."""

import random
import struct
from functools import cache

ORDER, N32, EXT, STRIPE, NO_SIZE, CAT, RLE, PACK = 1, 4, 4, 8, 16, 32, 64, 128
ALL_FLAGS = [flags for flags in range(256) if not flags & 2]
# NO_SIZE needs the size from outside, and STRIPE looks only at ORDER and N32.
STANDALONE_FLAGS = [
    flags for flags in ALL_FLAGS if not flags & NO_SIZE and (not flags & STRIPE or flags < 16)
]
OPTIONS = {
    "rans4x8": [{"order": 0}, {"order": 1}],
    "ransNx16": [{}, *({"flags": flags} for flags in STANDALONE_FLAGS)],
    "arith": [{}, *({"flags": flags} for flags in STANDALONE_FLAGS)],
}


def skewed(size, symbols, seed=0):
    weights = [1 / (1 + rank) ** 2 for rank in range(len(symbols))]
    return bytes(random.Random(seed).choices(symbols, weights, k=size))


def runs(count, symbols, longest):
    chance = random.Random(longest)
    return b"".join(bytes([chance.choice(symbols)]) * chance.randint(1, longest) for _ in range(count))


def walk(size):
    """Each value is near the last, as qualities are."""
    chance, values = random.Random(1), [20]
    for _ in range(size - 1):
        values.append(min(41, max(2, values[-1] + chance.choice((-3, -1, 0, 0, 0, 0, 1, 2)))))
    return bytes(values)


@cache
def samples():
    chance = random.Random(2)
    return {
        "one byte": b"\xff",
        "one symbol": b"A" * 3001,
        "zeros": bytes(2048),
        "alternating": b"\0\xff" * 1100,
        "two symbols": skewed(9001, b"\x80\x7f"),
        "bases": skewed(5003, b"ACGT"),
        "16 symbols": skewed(4099, range(240, 256)),
        "17 symbols": bytes(range(17)) + skewed(2000, range(17)),
        "all symbols": bytes(range(256)) + skewed(6000, range(255, -1, -1)),
        "noise": chance.randbytes(1500),
        "short runs": runs(3000, b"\0ACGT\xfe", 8),
        "long runs": runs(60, range(256), 400),
        "one run among noise": chance.randbytes(700) + b"x" * 17_000 + chance.randbytes(700),
        "last symbol is new": skewed(4002, b"AC") + b"\xfd",
        "rare symbols": b"".join(b"I" * 150 + bytes([symbol]) for symbol in range(256)),
        "integers": struct.pack("<2000I", *(chance.randrange(70_000, 90_000) for _ in range(2000))),
        "qualities": walk(12_345),
    }
