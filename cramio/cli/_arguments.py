"""Arguments that several commands take."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from argparse import Namespace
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
    "lossy_names": "lossy_names",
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


def add_cluster(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("on a Dask cluster").add_argument
    add("--scheduler", metavar="ADDRESS", help="such as tcp://10.0.0.1:8786; its workers do the work")
    add("--partitions", type=count, metavar="N", help="the most for a file (default: by size)")


def add_output_format(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-O",
        "--output-fmt",
        type=output_format,
        default={},
        metavar="FORMAT[,OPT...]",
        help="format and its options, as in cram,version=3.0,archive (default: by suffix)",
    )


def add_loss(parser: ArgumentParser, title: str = "giving things up") -> None:
    """`loss_options` turns these into keywords."""
    add = parser.add_argument_group(title).add_argument
    add(
        "--bin-qualities",
        metavar="BINS",
        help="illumina4, illumina8, drop, or a table such as 0-19:10,20-:30",
    )
    add("--lossy-names", action="store_true", default=None, help="number the reads; mates still share a name")
    for flag, help in (("--remove-tag", "leave out these tags"), ("--keep-tag", "leave out all other tags")):
        add(flag, action="append", metavar="TAG,...", help=help)


def loss_options(options: Namespace) -> dict[str, Any]:
    """For any function that writes records, and for `validate`."""
    # As in samtools, --remove-tag ^A,B means --keep-tag A,B.
    removed = [text for text in options.remove_tag or () if not text.startswith("^")]
    kept = [
        *(options.keep_tag or ()),
        *(text[1:] for text in options.remove_tag or () if text not in removed),
    ]
    return given(
        bin_qualities=options.bin_qualities,
        lossy_names=options.lossy_names,
        remove_tags=_names(removed),
        keep_tags=_names(kept),
    )


def _names(lists: list[str]) -> list[str] | None:
    return [name for text in lists for name in text.split(",") if name] if lists else None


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
