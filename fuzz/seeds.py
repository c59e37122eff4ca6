"""Writes the seeds of each target to FOLDER/TARGET. All come from our own writers and test builders.

Usage: python fuzz/seeds.py FOLDER
"""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import random
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest

import cramio
import mpegg
import seqcodecs
from build import ROOT
from cramio.cram._format.kernels import set_aside
from harness import BESIDE, RAW_MODE, Memory, Stored, contigs, reference
from mpegg._encode.payloads import block_encoder
from mpegg._entropy.configuration import DescriptorConfiguration
from mpegg._entropy.descriptors import TOKENTYPES
from mpegg._format.sniff import detect
from mpegg._format.units import data_unit
from mpegg._write.reference_dataset import write_reference
from seqcodecs._base.kernels import BitWriter
from seqcodecs._cabac.kernels import SubsequenceEncoder
from seqcodecs._cabac.parameters import BI, EG, EQUALITY, LUT, MATCH, MERGE, RLE, TU, StreamParameters
from seqcodecs._cabac.parameters import SubsequenceParameters as Subsequence
from seqcodecs._fqzcomp.codec import Fqzcomp
from seqcodecs._tok3.codec import Tok3
from seqrecords._io import bgzf as _bgzf
from targets import GENERAL, INDEXED, TOKENS, WITH_ORIGINALS, binned_files

sys.path.insert(0, str(ROOT / "tests"))
sys.path.append(str(ROOT / "tests" / "seqcodecs" / "cabac"))
from test_cabac import random_stream

import awkward
import codec_samples
import mpegg_samples
import mpegg_streams

Seeds = Iterator[tuple[str, bytes]]
LARGEST = 8192
# These tests put streams and files together field by field, with features that our writers never use.
BY_HAND = (
    "cramio/cram/decode/test_encodings.py",
    *(
        "mpegg/decode/test_decoding_by_the_text.py",
        "mpegg/read/test_mgrec_reading.py",
        "mpegg/read/test_bad_input.py",
    ),
    *(f"mpegg/tokens/test_tokentype.py::test_{name}" for name in ("every_token_type", "every_method")),
    "seqcodecs/fqzcomp/test_fqzcomp.py::test_every_flag",
    *(f"seqcodecs/tok3/test_tok3.py::test_{name}" for name in ("every_type_of_token", "faults_are_named")),
)


def by_hand() -> Seeds:
    """The first two inputs of each test."""
    found: dict[tuple[str, bytes], None] = {}
    counts: Counter[str] = Counter()

    def keep(target: str, data: bytes) -> None:
        test = os.environ.get("PYTEST_CURRENT_TEST", "")
        if (target, bytes(data)) not in found and counts[test] < 2:
            counts[test] += 1
            found[target, bytes(data)] = None

    def spy(owner: object, name: str, seed):
        original = getattr(owner, name)

        def call(*args, **options):
            keep(*seed(*args[:2]))
            return original(*args, **options)

        return mock.patch.object(owner, name, call)

    def file(reader, source):
        data = source.read_at(0, LARGEST + 1) if getattr(source, "size", None) else b""
        return getattr(reader, "format", None) or detect(data), data

    with (
        spy(cramio.Reader, "__init__", file),
        spy(Fqzcomp, "decode", lambda _, data: ("fqzcomp", data)),
        spy(Tok3, "decode", lambda _, data: ("tok3", data)),
        spy(import_module("mpegg_by_hand"), "decode_strings", lambda _, data: ("tokens", data)),
        mock.patch("mpegg_by_hand.sweep", return_value=1),
        mock.patch.dict(os.environ, CRAMIO_SHARED="/nonexistent", CI=""),
    ):
        tests = (f"{ROOT}/tests/{test}" for test in BY_HAND)
        status = pytest.main([*tests, "-p", "no:cacheprovider", "--quiet"])
    assert status == pytest.ExitCode.OK, "the tests that give seeds have moved, or fail"
    for target, data in found:
        yield target, uncompressed(data) if target == "mgb" else data


def uncompressed(mgb: bytes) -> bytes:
    """The same file in RAW_MODE, so that a mutation changes one symbol. If it cannot be, the file as it is."""
    with suppress(cramio.Error, TypeError, ValueError, OverflowError):
        units = list(mpegg.data_units(Memory(mgb)))
        blocks = [(unit, block.descriptor) for unit in units for block in getattr(unit, "blocks", ())]
        sizes = [[1] * 10 for _ in mpegg.Descriptor]
        for unit, descriptor in blocks:
            for number, symbols in enumerate(
                () if descriptor in TOKENTYPES else unit.subsequences(descriptor)
            ):
                sizes[descriptor][number] |= 4 * (max(symbols, default=0) > 255)
        sizes = [[min(size, 4) for size in row] for row in sizes]
        return b"".join(data_unit(_in_raw_mode(unit, sizes)) for unit in units)
    return mgb


def _in_raw_mode(unit, sizes: list[list[int]]):
    if isinstance(unit, mpegg.ParameterSet):
        configurations = []
        for descriptor, (first, *_) in enumerate(unit.parameters.configurations):
            count = 10 if descriptor == mpegg.Descriptor.QV else first.subsequence_count
            words = tuple(8 * size for size in sizes[descriptor][:count])
            configurations.append((DescriptorConfiguration(descriptor, RAW_MODE, word_sizes=words),))
        return unit._replace(parameters=unit.parameters._replace(configurations=tuple(configurations)))
    if isinstance(unit, mpegg.AccessUnit):
        blocks = (
            block._replace(payload=_raw_payload(unit, block.descriptor, sizes)) for block in unit.blocks
        )
        return unit._replace(blocks=tuple(blocks))
    return unit


def _raw_payload(unit: mpegg.AccessUnit, descriptor: mpegg.Descriptor, sizes: list[list[int]]) -> bytes:
    if descriptor in TOKENTYPES:
        return b"".join(string + b"\0" for string in unit.strings(descriptor))
    *parts, last = (
        b"".join(symbol.to_bytes(size, "little") for symbol in symbols)
        for symbols, size in zip(unit.subsequences(descriptor), sizes[descriptor], strict=False)
    )
    return b"".join(len(part).to_bytes(4) + part for part in parts) + last


def codecs() -> Seeds:
    samples = [data[:size] for data in codec_samples.samples().values() for size in (70, 1500)]
    chance = random.Random(0)
    for name, choices in codec_samples.OPTIONS.items():
        for options in choices * max(2, 30 // len(choices)):
            yield name, seqcodecs.get(name).encode(chance.choice(samples), **options)
    for symbols in (2, 14, 30, 41, 94, 256):
        lengths = [chance.choice((20, 20, 33)) for _ in range(12)]
        data = codec_samples.skewed(sum(lengths), range(symbols)) + bytes(range(symbols))
        yield "fqzcomp", seqcodecs.get("fqzcomp").encode(data, lengths=[*lengths, symbols])
    for form in ("r{0}", "SIM:1:{1}:00{0}:{2}/1", "{2:x}-{1:03}", "same"):
        names = "".join(form.format(n, n // 7, chance.randrange(9999)) + "\0" for n in range(30)).encode()
        yield from (("tok3", seqcodecs.get("tok3").encode(names, arith=arith)) for arith in (False, True))
        yield "tokens", block_encoder(TOKENS).encode_strings(names)
    for name in GENERAL:
        parts = [seqcodecs.get(name).encode(sample) for sample in samples[::9]]
        yield from (("general", data) for data in (*parts, b"".join(parts[:2])))
    yield "general", _bgzf.compress(samples[9], 0) + _bgzf.EOF_MARKER
    for order in range(3):
        yield "cabac", b"\0" + seqcodecs.get("cabac").encode(samples[10], order=order)
    for number in range(80):
        stream, symbols = random_stream(chance, number % 10)
        yield _subsequence(Subsequence((stream,)), symbols)
    fixed = StreamParameters(TU, 2, 2, 1, 3, 0, LUT, adaptive=False, initial_values=bytes(range(70, 115, 3)))
    yield _subsequence(Subsequence((fixed,)), chance.choices(range(3), k=200) + [3] * (1 << 15))
    byte, golomb = StreamParameters(BI, 8, 8), StreamParameters(EG, 8, 8)
    for parameters in (
        Subsequence((StreamParameters(BI, 1, 1), golomb), EQUALITY),
        Subsequence((golomb, byte), RLE, rle_guard=3),
        Subsequence((byte,) * 3, MATCH, match_buffer_size=16),
        Subsequence((StreamParameters(BI, 4, 4),) * 2, MERGE, merge_shifts=(4, 0)),
    ):
        target, case = _subsequence(parameters, list(codec_samples.runs(20, b"ACGT", 6)))
        yield from ((target, case), (target, b"\0" + case[1:]))


def _subsequence(parameters: Subsequence, symbols: list[int]) -> tuple[str, bytes]:
    bits = BitWriter()
    bits.u(8, 0x80)
    parameters.write(bits)
    bits.align()
    bits.u(32, len(symbols))
    bits.put(
        SubsequenceEncoder(parameters).encode(
            b"".join(n.to_bytes(8, "little", signed=True) for n in symbols), 8
        )
    )
    return "cabac", bits.getvalue()


def _converted(text: bytes, format: str, **options: object) -> bytes:
    """Nothing, if the format cannot hold the records."""
    written = io.BytesIO()
    with suppress(cramio.UnrepresentableError), cramio.open(Memory(text)) as reads:
        options = {"header": reads.header, "reference": reference(), "format": format, **options}
        with cramio.open(written, "w", **options) as writer:
            for batch in reads.batches():
                writer.write_batch(batch)
        return written.getvalue()
    return b""


def _sam(seed: int) -> bytes:
    chance = random.Random(seed)
    rows = [row for n in range(5) for row in awkward._template(chance, _mapped_to(seed), f"r{n}", seed % 2)]
    rows.sort(key=lambda row: ([*contigs(), "*"].index(row[2]), row[3]))
    lines = ["@HD\tVN:1.6\tSO:coordinate", *(f"@SQ\tSN:{n}\tLN:{len(c)}" for n, c in contigs().items())]
    lines += "@RG\tID:a", "@RG\tID:b", *("\t".join(map(str, row)) for row in rows)
    return "".join(f"{line}\n" for line in lines).encode()


def _noisy_sam(seed: int) -> bytes:
    """Reads with so many features that CRAM's decoder takes its loop for long reads."""
    chance, contig = random.Random(seed), contigs()["plain"]
    lines = [f"@SQ\tSN:plain\tLN:{len(contig)}"]
    for start in (10, 50, 90):
        cigar, bases, position = "", "", start
        for kind in ("M", *chance.choices("MMXXID", k=200), "M"):
            size = chance.choices((1, 2, 5, 17), (60, 20, 9, 1))[0]
            cigar += f"{size}{kind}"
            bases += contig[position:][:size] if kind == "M" else "ACGT"[size % 4] * size * (kind != "D")
            position += size * (kind != "I")
        lines.append(f"r\t0\tplain\t{start + 1}\t9\t{cigar}\t*\t0\t0\t{bases}\t*")
    return "".join(f"{line}\n" for line in lines).encode()


def _mapped_to(seed: int) -> dict[str, str]:
    return dict(list(contigs().items())[: 1 if seed % 4 < 2 else 3])


def _fastq() -> list[bytes]:
    first, second = (text.encode() for text in mpegg_samples.fastq_pairs(3))
    overlapping = (contigs()["one"][at : at + 60].replace("R", "A") for at in range(0, 60, 12))
    assembled = "".join(f"@r{n}/{n % 2 + 1}\n{bases}\n+\n{'I' * 60}\n" for n, bases in enumerate(overlapping))
    odd = b"@a/1 x\nacgtN\n+a/1 x\nIIII!\n@a/2 y\nAC\nGT\n+\nII\nII\n\n@b\tRG:Z:a\tXI:i:1\n\n+\n\n"
    return [first, assembled.encode(), odd, odd.replace(b"\n", b"\r\n"), first + BESIDE + second]


def files() -> Seeds:
    """Mostly with uncompressed blocks."""
    sams, fastqs = [_sam(seed) for seed in range(12)], _fastq()
    for sam in sams[:2]:
        yield from (("cram", _converted(sam, "cram", profile=profile)) for profile in ("normal", "archive"))
        yield "bam", _converted(sam, "bam", level=0)
        yield "mgb", _converted(sam, "mgb", extras=False)
    yield from (("sam", form) for form in (*sams, *_saved_forms(sams[0])))
    yield from (("fastq", form) for form in (*fastqs, *_saved_forms(fastqs[2])))
    with (
        mock.patch("cramio.cram._encode.trials._TOO_SMALL_TO_COMPRESS", LARGEST),
        mock.patch("cramio.cram._format.file.get", lambda _: Stored()),
        mock.patch("mpegg._extras.columns._WORTH_COMPRESSING", LARGEST),
    ):
        for seed in range(4):
            yield "cram", _converted(_noisy_sam(seed), "cram", embed_reference=seed == 3)
        for number, text in enumerate([*sams, *fastqs[:3]]):
            aligned = text in sams
            options = ({}, {"exact": True}, {"reference": None}, {"embed_reference": True})[number // 2 % 4]
            yield "cram", _converted(text, "cram", **options, records_per_slice=(4, 99, 99)[number % 3])
            yield "bam", gzip.decompress(_converted(text, "bam"))
            options = {"reorder": not aligned, "embed_reference": number % 6 == 5, "entropy": "zstd"}
            for target, format, more in (
                ("mgrec", "mgrec", {}),
                ("mgb", "mgb", {**options, "extras": False}),
                ("mgg", "mgg", {**options, "extras": False}),
                ("extras", "mgg", {**options, "reorder": number == len(sams)}),
            ):
                with _zstd_as_raw_mode():
                    yield target, _converted(text, format, **more)
                    if format == "mgg" and number % 4 == 1:
                        yield target, _converted(text, format, **more, write_index=True)
                    if target == "mgg" and number % 4 == 0:
                        yield target, mpegg_streams.with_streams(_converted(text, format, **more))
    yield "extras", (ROOT / "tests" / "mpegg" / "extras" / "extras_version_1.mgg").read_bytes()
    with _zstd_as_raw_mode():
        write_reference(
            Memory(b">a\nACGTNACGTR\n>b\nTTGA\n"), written := io.BytesIO(), format="mgg", entropy="zstd"
        )
    yield "mgg", written.getvalue()


def _zstd_as_raw_mode():
    return mock.patch.dict("mpegg._entropy.presets.MODES", zstd=RAW_MODE)


def _saved_forms(text: bytes) -> list[bytes]:
    packed = (
        gzip.compress(text, 0, mtime=0),
        _bgzf.compress(text, 0),
        bz2.compress(text),
        lzma.compress(text),
    )
    return [*packed, text.decode().encode("utf-16"), b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n")]


def indexes() -> Seeds:
    index = INDEXED.with_suffix(".cram.crai").read_bytes()
    yield from (("crai", form) for form in (index, gzip.decompress(index)))
    for number, file in enumerate(binned_files()):
        for options in ({}, {"min_shift": 10}):
            cramio.index(io.BytesIO(file), made := io.BytesIO(), **options)
            yield "bai", bytes([number]) + (gzip.decompress if options else bytes)(made.getvalue())
    with cramio.open(WITH_ORIGINALS) as reader:
        yield "originals", set_aside(next(reader.batches()))[1]
    even = b">a first\n" + (b"ACGTacgtNR" * 7 + b"\n") * 3 + b"AC\n>b\nTTGA\n"
    yield from (("fasta", form) for form in (even, b">a\nAC\n\nGTA C\r\n>b\n>c x\nN", *_saved_forms(even)))
    yield from (("fastx", text) for text in (even, b"@a x\nAC\nG\n+\n@I\nI\n>b\nT\n", *_saved_forms(even)))
    yield "fasta", even + BESIDE + b"a\t212\t9\t70\t71\nb\t4\t228\t4\t5\n"
    first = _bgzf.compress(even[:50], 0)
    gzi = b"".join(number.to_bytes(8, "little") for number in (1, len(first), 50))
    yield "fasta", first + _bgzf.compress(even[50:], 0) + _bgzf.EOF_MARKER + BESIDE + gzi


def expressions() -> Seeds:
    yield "expression", b"mapq >= 30 && (tlen % 7 == -1 || !flag.dup) && default([NM], 0x1f) < pow(2, .5e1)"
    yield "expression", b'cigar =~ "^([0-9]+[MS]){1,3}$" || library != "a\\"b" || avg(qual) > ~endpos / rlen'
    yield "expression", b'exists([XA]) | length(rnext) ^ sclen & 3 && [MD] !~ "[[:alpha:]]|x*" && qname < seq'


def modifications() -> Seeds:
    for start in (b"0\t2S3M1I2D4M", b"16\t1H4=9N6X", b"4\t*"):
        yield "modified_bases", start + b"\tCACGGCNTCG\tMM:Z:C+mh?,0,1;G-76792.,1;\tML:B:C,1,2,3,4,5\tMN:i:10"
        yield "modified_bases", start + b"\tCACGGCNTCG\tMm:Z:N+n,3,5;U+b,0;A+a;"


def tables() -> Seeds:
    yield "table_rows", b"r|a|1S2M|=|ACG|II#|YY:B:c,1\tXI:i:3|XB:BS YY:Bc XZ:A XI:i XI:s XF:d Xz:Bf|x|f,1.5"
    yield "table_rows", b"r\\xff|*|*|b|*|*|YY:Z:\\xe9|XZ:H XF:C Xz:i \\x|1AE3|-7"
    line = b"r\t0\ta\t1\t9\t2M\t=\t5\t6\tAC\tII\tXA:A:a\n"
    yield "parquet", _converted(b"@SQ\tSN:a\tLN:9\n" + line * 2, "parquet", compression="none")


def write_seeds(folder: Path) -> None:
    warnings.simplefilter("ignore", cramio.FileWarning)
    seqcodecs.register(f"mpegg-{RAW_MODE}", Stored())
    for source in (by_hand, codecs, files, indexes, expressions, modifications, tables):
        for target, data in source():
            if target and 0 < len(data) <= LARGEST:
                (folder / target).mkdir(parents=True, exist_ok=True)
                (folder / target / f"{source.__name__}-{hashlib.md5(data).hexdigest()[:8]}").write_bytes(data)


if __name__ == "__main__":
    write_seeds(Path(sys.argv[1]))
