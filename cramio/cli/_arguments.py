"""Arguments that several commands take."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FLAG_NAMES = (
    *("PAIRED", "PROPER_PAIR", "UNMAP", "MUNMAP", "REVERSE", "MREVERSE"),
    *("READ1", "READ2", "SECONDARY", "QCFAIL", "DUP", "SUPPLEMENTARY"),
)
_PROFILES = ("fast", "normal", "small", "archive")
_SWITCHES = {
    "embed_ref": "embed_reference",
    "no_ref": "no_ref",
    "exact": "exact",
    "write_index": "write_index",
    "write_ur": "write_ur",
}
_NUMBERS = {"seqs_per_slice": "records_per_slice", "level": "level"}
_WORDS = ("version", "profile", "reference", "entropy", "compat")


def add_reference(parser: ArgumentParser) -> None:
    parser.add_argument("-T", "--reference", metavar="FASTA", help="the reference, plain or compressed")


def add_reference_check(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--no-reference-check",
        dest="check_reference",
        action="store_false",
        help="MPEG-G input: ignore its checksums of the reference, which Genie can get wrong",
    )


def add_threads(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-@", "--threads", type=count, metavar="N", help="worker threads (default: all cores)"
    )


def add_output_format(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-O",
        "--output-fmt",
        type=output_format,
        default={},
        metavar="FORMAT[,OPT...]",
        help="format and its options, as in cram,version=3.0,archive (default: by suffix)",
    )


def count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"expected a whole number, found {text!r}")
    return int(text)


def flags(text: str) -> int:
    """A number as C writes it, or names with commas between them."""
    try:
        if text[:1].isdigit():
            value = int(text, 16 if text[:2].lower() == "0x" else 8 if text[0] == "0" else 10)
            if value < 1 << 16:
                return value
        return sum({1 << FLAG_NAMES.index(name) for name in text.upper().split(",")})
    except ValueError:
        raise ArgumentTypeError(
            f"expected a number or names among {','.join(FLAG_NAMES)}, found {text!r}"
        ) from None


def output_format(text: str) -> dict[str, Any]:
    """samtools' FORMAT,OPTION,OPTION=VALUE as keywords of cramio.open."""
    format, *settings = text.split(",")
    options: dict[str, Any] = {"format": format}
    for setting in settings:
        key, _, value = setting.partition("=")
        key = key.lower()
        if key in _PROFILES:
            options["profile"] = key
        elif key in _SWITCHES:
            options[_SWITCHES[key]] = count(value or "1") != 0
        elif key in _NUMBERS:
            options[_NUMBERS[key]] = count(value)
        elif key in _WORDS:
            options[key] = value
        else:
            known = ", ".join((*_PROFILES, *_WORDS, *_SWITCHES, *_NUMBERS))
            raise ArgumentTypeError(f"unknown option {key!r}: choose from {known}")
    return options


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
