"""Assembles CRAM 3.0 files field by field from the specification, with no code of the product."""

import struct
import zlib

EOF = bytes.fromhex("0f000000ffffffff0fe0454f4600000000010005bdd94f0001000606010001000100ee63014b")
CORE, NAMES = None, 99


def itf8(*values):
    out = b""
    for value in values:
        value &= 0xFFFFFFFF
        if value >> 28:
            out += bytes([0xF0 | value >> 28]) + (value >> 4 & 0xFFFFFF).to_bytes(3) + bytes([value & 15])
        else:
            extra = next(extra for extra in range(4) if value < 1 << 7 * (extra + 1))
            out += (value | (0, 0x80, 0xC0, 0xE0)[extra] << 8 * extra).to_bytes(extra + 1)
    return out


def sized(data):
    return itf8(len(data)) + data


def encoding(number, *parameters):
    return itf8(number) + sized(itf8(*parameters))


def external(content_id):
    return encoding(1, content_id)


def huffman(lengths):
    return encoding(3, len(lengths), *lengths, len(lengths), *lengths.values())


def constant(value):
    return huffman({value: 0})


def array_with_length(lengths, values):
    return itf8(4) + sized(lengths + values)


def array_with_stop(stop, content_id):
    return itf8(5) + sized(stop + itf8(content_id))


def bits(text):
    text = text.replace(" ", "")
    return int(text + "0" * (-len(text) % 8) or "0", 2).to_bytes((len(text) + 7) // 8)


def with_crc(data):
    return data + struct.pack("<I", zlib.crc32(data))


def block(content_type, content_id, data, method=0, raw_size=None):
    sizes = itf8(len(data), len(data) if raw_size is None else raw_size)
    return with_crc(bytes([method, content_type]) + itf8(content_id) + sizes + data)


def container(blocks, place=(0, 0, 0), records=0, landmarks=()):
    body = b"".join(blocks)
    fields = itf8(*place, records, 0, 0, len(blocks), len(landmarks), *landmarks)
    return with_crc(struct.pack("<i", len(body)) + fields) + body


def mapping(entries):
    return sized(itf8(len(entries)) + b"".join(key + value for key, value in entries.items()))


# Detached, unmapped and unplaced reads named "r", of no length and with no tags.
DEFAULTS = {
    **{name: constant(0) for name in ("RL", "AP", "MF", "NP", "TS", "TL", "MQ", "FN")},
    "BF": constant(4),
    "CF": constant(2),
    "RG": constant(-1),
    "NS": constant(-1),
    "BA": external(NAMES),
    "RN": array_with_stop(b"\0", NAMES),
}


def cram(
    records,
    series=None,
    data=None,
    *,
    tags=None,
    place=(-1, 0, 0),
    header="@SQ\tSN:c\tLN:20\n",
    **block_options,
):
    """One slice. `series` replaces DEFAULTS; `data` maps content ids to bytes; every record has all `tags`."""
    series, tags, data = (
        {**DEFAULTS, **(series or {})},
        tags or {},
        {CORE: b"", NAMES: b"r\0" * min(records, 1000), **(data or {})},
    )
    dictionary = sized("".join(tags).encode() + b"\0")
    compression = block(
        1,
        0,
        mapping({b"RN": b"\1", b"AP": b"\0", b"RR": b"\0", b"SM": b"\x1b" * 5, b"TD": dictionary})
        + mapping({name.encode(): value for name, value in series.items() if value})
        + mapping({itf8(int.from_bytes(key.encode())): value for key, value in tags.items()}),
    )
    ids = [key for key in data if key is not CORE]
    slice_header = block(2, 0, itf8(*place, records, 0, len(data), len(ids), *ids, -1) + bytes(16))
    blocks = [
        block(5, 0, data[CORE]),
        *(block(4, key, data[key], **({} if key == NAMES else block_options)) for key in ids),
    ]
    text = header.encode()
    return (
        b"CRAM\3\0".ljust(26, b"\0")
        + container([block(0, 0, struct.pack("<i", len(text)) + text)], landmarks=[0])
        + container([compression, slice_header, *blocks], place, records, [len(compression)])
        + EOF
    )
