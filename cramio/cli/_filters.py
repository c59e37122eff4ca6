"""The options of cramio view that choose records and tags, as stages."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from itertools import chain

from cramio.cli import _arguments

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from seqrecords._columns import Header
    from seqrecords._query import Filter, Stage


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("keep only the reads that").add_argument

    def many(*names: str, metavar: str, help: str, type: object = str) -> None:
        add(*names, type=type, action="append", default=[], metavar=metavar, help=help)  # type: ignore[arg-type]

    flags, count = _arguments.flags, _arguments.count
    many("-f", "--require-flags", type=flags, metavar="FLAG", help="have all of these flags")
    many("-F", "--exclude-flags", "--excl-flags", type=flags, metavar="FLAG", help="have none of them")
    many("--rf", "--incl-flags", "--include-flags", type=flags, metavar="FLAG", help="have any of them")
    many("-G", type=flags, metavar="FLAG", help="lack any of them")
    add("-q", "--min-MQ", type=count, default=0, metavar="MAPQ", help="have at least this MAPQ")
    add("-m", "--min-qlen", type=count, default=0, metavar="N", help="have at least N bases in their CIGAR")
    add("-L", "--target-file", "--targets-file", metavar="BED", help="overlap a region of BED")
    many("-N", "--qname-file", metavar="[^]FILE", help="have a name that FILE lists, or with ^ does not")
    many("-r", "--read-group", metavar="ID", help="are in this read group, or in none")
    many("-R", "--read-group-file", metavar="[^]FILE", help="are in a read group that FILE lists, or in none")
    add("-n", "--exclude-no-read-group", action="store_true", help="are in some read group")
    add("-l", "--library", metavar="NAME", help="are in this library")
    many("-d", "--tag", type=_tag_and_value, metavar="TAG[:VALUE]", help="have this tag, with this value")
    many("-D", "--tag-file", type=_tag_and_file, metavar="TAG:FILE", help="have a value that FILE lists")
    many("-e", "--expr", metavar="EXPRESSION", help="meet a condition, such as 'mapq >= 30 && [NM] < 3'")
    add("--subsample", type=_fraction, metavar="FRACTION", help="are in a sample of the templates")
    add(
        "--subsample-seed",
        type=_seed,
        metavar="SEED",
        help="a number, or auto (the default): from the header",
    )
    add("-s", type=_seed_and_fraction, metavar="SEED.FRACTION", help="both at once, as in 7.25")
    add = parser.add_argument_group("tags of the reads that are kept").add_argument
    many("-x", "--remove-tag", metavar="TAG,...", help="remove these")
    many("--keep-tag", metavar="TAG,...", help="remove all but these, as does -x ^TAG,...")


def _tag_and_value(text: str) -> tuple[str, str | None]:
    if len(text) < 2 or text[2:3] not in ("", ":") or not (text[:2].isascii() and text[:2].isalnum()):
        raise ArgumentTypeError(f"expected a tag of two characters, then a colon or nothing, found {text!r}")
    return text[:2], text[3:] if text[2:] else None


def _tag_and_file(text: str) -> tuple[str, str]:
    tag, file = _tag_and_value(text)
    if not file:
        raise ArgumentTypeError(f"expected a tag and a file, as in CB:cells.txt, found {text!r}")
    return tag, file


def _fraction(text: str) -> float:
    try:
        if 0 < float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a fraction above 0 and at most 1, found {text!r}")


def _seed(text: str) -> int | None:
    return None if text == "auto" else _arguments.count(text) % 2**32


def _seed_and_fraction(text: str) -> tuple[int | None, float]:
    seed, _, digits = text.partition(".")
    if not digits.strip("0"):
        raise ArgumentTypeError(f"expected a seed and a fraction, as in 7.25 for a quarter, found {text!r}")
    return _seed(seed or "0"), _fraction(f".{digits}")


def files_of(options: Namespace) -> list[str]:
    """Those that the filters read."""
    lists = [name.removeprefix("^") for name in (*options.qname_file, *options.read_group_file)]
    return [options.target_file, *lists, *(file for _, file in options.tag_file)]


def filters_of(options: Namespace, header: Header) -> list[Filter]:
    """All but -L, which may use an index."""
    filters: list[Filter] = []
    require, exclude = _union(options.require_flags), _union(options.exclude_flags)
    if require or exclude or options.min_MQ:
        from seqrecords._query import FlagFilter

        filters.append(FlagFilter(require, exclude, options.min_MQ))
    if options.qname_file:
        from seqrecords._query import NameFilter

        filters.append(NameFilter(*_listed("-N", [], options.qname_file)))
    if options.read_group or options.read_group_file:
        from seqrecords._query import ReadGroupFilter

        filters.append(ReadGroupFilter(*_listed("-r and -R", options.read_group, options.read_group_file)))
    if options.tag or options.tag_file:
        filters.append(_tag_filter(options))
    for text in _expressions(options):
        from seqrecords._query import ExpressionFilter

        filters.append(ExpressionFilter(text))
    seed, fraction = options.s or (options.subsample_seed, options.subsample)
    if options.s and (options.subsample, options.subsample_seed) != (None, None):
        raise ValueError("give either -s, or --subsample and --subsample-seed")
    if fraction is not None:
        from seqrecords._query import Subsample

        filters.append(Subsample(fraction, Subsample.seed_for(header) if seed is None else seed))
    return filters


def _union(flags: list[int]) -> int:
    union = 0
    for each in flags:
        union |= each
    return union


def _expressions(options: Namespace) -> Iterator[str]:
    if wanted := _union(options.rf):
        yield f"flag & {wanted}"
    if unwanted := _union(options.G):
        yield f"flag & {unwanted} != {unwanted}"
    if options.min_qlen:
        yield f"qlen >= {options.min_qlen}"
    if options.exclude_no_read_group:
        yield "[RG]"
    if options.library is not None:
        from seqrecords._query import quoted

        yield f"library == {quoted(options.library)}"
    yield from options.expr


def _listed(flag: str, words: list[str], files: list[str]) -> tuple[Iterable[bytes], bool]:
    """The entries, and whether they are those to drop."""
    negations = {False for _ in words} | {file.startswith("^") for file in files}
    if len(negations) > 1:
        raise ValueError(f"{flag} cannot both list what to keep and, with ^, what to drop")
    return _entries(words, [file.removeprefix("^") for file in files]), negations.pop()


def _entries(words: list[str], files: list[str]) -> Iterable[bytes]:
    from seqrecords._query import read_words

    return chain((word.encode(errors="surrogateescape") for word in words), *map(read_words, files))


def _tag_filter(options: Namespace) -> Filter:
    from seqrecords._query import ExpressionFilter, TagFilter

    tag, *others = {tag for tag, _ in (*options.tag, *options.tag_file)}
    if others:
        raise ValueError("-d and -D must all name the same tag: for several tags, use -e")
    values = [value for _, value in options.tag if value is not None]
    if not values and not options.tag_file:
        return ExpressionFilter(f"[{tag}]")
    return TagFilter(tag, _entries(values, [file for _, file in options.tag_file]))


def changes_of(options: Namespace) -> list[Stage]:
    """As in samtools, once some tags are to be kept, -x has no say."""
    kept = [*options.keep_tag, *(names[1:] for names in options.remove_tag if names.startswith("^"))]
    tags = [tag for names in kept or options.remove_tag for tag in names.split(",") if tag]
    if not (kept or tags):
        return []
    from seqrecords._query import TagChange

    return [TagChange(keep=tags) if kept else TagChange(remove=tags)]
