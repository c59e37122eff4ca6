"""cramio.convert_many."""

from __future__ import annotations

import os
import traceback
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal, Unpack

from cramio import _formats, _types
from cramio._cluster import Job, Steps, check_partitions, connected, expanded, follow
from cramio._convert import dataset
from cramio._convert.cluster import converting
from cramio._convert.conversion import Conversion, reusable
from cramio._progress import Progress
from cramio._rewriting import command_line, refuse_overwriting
from seqcodecs._base import printable
from seqrecords._io import CollectedWarnings, by_scheme, entry_for, located, names_gzip, outputs_in, warn


@dataclass(frozen=True, slots=True)
class Outcome:
    """What `convert_many` did with one file. It is true unless it failed, and prints as the command does.

    `status` is "converted", "skipped" or "failed". `error` is what `convert` would have raised, or None.
    `warnings` has the text of each warning about the file.
    """

    source: str
    target: str
    status: Literal["converted", "skipped", "failed"]
    error: Exception | None = None
    warnings: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.error is None

    def __str__(self) -> str:
        return "\t".join(map(printable, (self.status, self.source, self.target)))

    def _reason(self) -> str:
        """The error, with the source's name even if it is about another file, such as the reference."""
        error = self.error
        is_plain = isinstance(error, OSError) and error.filename and error.strerror
        text = f"{error.filename}: {error.strerror}" if is_plain else str(error)  # type: ignore[union-attr]
        return printable(text if text.startswith(self.source) else f"{self.source} was not converted: {text}")


def convert_many(
    sources: _types.Path | Iterable[_types.Path],
    folder: _types.Path,
    *,
    format: _types.Format = "cram",
    reference: _types.Path | None = None,
    overwrite: bool = False,
    check_reference: bool = True,
    filter: str | None = None,
    salvage: bool = False,
    add_pg: bool = False,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
    scheduler: Any = None,
    partitions: int | None = None,
    **options: Unpack[_types.WriterOptions],
) -> list[Outcome]:
    """Convert each source to a file in `folder`, as `convert` would: a.bam becomes a.cram.

    An output that is there, with its index or sidecars, is skipped, whatever it was made from. So a second call
    does only what the first left. A file that fails gives a warning, and does not stop the others. There is an
    Outcome for each, in order.

    Args:
        sources: Paths or fsspec URLs, or patterns such as "s3://bucket/*.bam".
        folder: A path or an fsspec URL. It is made if need be.
        format: That of the outputs, and their suffix.
        reference: A FASTA, plain or compressed.
        overwrite: Skip nothing.
        check_reference: False ignores an MPEG-G source's checksums of the reference.
        filter: Copy only the records that meet an expression, such as "mapq >= 30 && [NM] < 3".
        salvage: Keep the records of a source that was cut short.
        add_pg: Add a @PG line to each header.
        progress: Show a bar, if standard error is a terminal.
        threads: How many to use. By default, one for each core, or on a cluster one for each task.
        storage_options: What fsspec gets, for every URL.
        scheduler: A `distributed.Client`, or its scheduler's address. Without one, files are converted in turn.
        partitions: On a cluster, the most that a source is split into. By default its size decides.
        **options: For the writer, as in `cramio.open`.
    """
    with closing(outcomes(**locals())) as ended:
        found = {}
        for number, outcome in ended:
            found[number] = outcome
            if not outcome:
                warn(outcome._reason())
    return [found[number] for number in sorted(found)]


def outcomes(
    sources: Any,
    folder: Any,
    *,
    format: str,
    reference: Any,
    overwrite: bool,
    progress: bool,
    storage_options: Any = None,
    filter: str | None = None,
    scheduler: Any,
    partitions: int | None,
    options: dict[str, Any],
    **settings: Any,
) -> Generator[tuple[int, Outcome], None, None]:
    """Each as soon as it is known, with the number of its source."""
    check_partitions(partitions, scheduler)
    sources = [sources] if isinstance(sources, str | bytes | os.PathLike) else list(sources)
    if any(source == "-" or hasattr(source, "read") for source in sources) or any(outputs_in(options)):
        raise ValueError("each file needs a name, and gets one output: no streams, mate_out or lone_out")
    format = _formats.for_output("", format)
    _formats.writer_class(format, dict(options))
    stores = by_scheme(storage_options, *sources, folder, reference)
    *sources, folder, reference = located(stores, *sources, folder, reference)
    sources = expanded(sources)
    targets = _targets(sources, folder, format)
    refuse_overwriting([*sources, reference], targets)
    settings |= {
        "options": reusable(options),
        "storage_options": stores,
        "command": command_line(),
        "filter": filter,
    }
    conversions = {
        number: Conversion(source=source, target=target, format=format, reference=reference, **settings)
        for number, (source, target) in enumerate(zip(sources, located(stores, *targets), strict=True))
    }
    entry_for(folder).make_folder()
    present = set() if overwrite else set(entry_for(folder).names())
    for number in [number for number in conversions if _is_done(conversions[number], present)]:
        yield number, _outcome(conversions.pop(number), "skipped")
    if scheduler is None:
        yield from ((number, _convert(conversion, progress)) for number, conversion in conversions.items())
    elif conversions:
        yield from _on_cluster(scheduler, conversions, partitions, progress)


def _targets(sources: list[Any], folder: Any, format: str) -> list[str]:
    found: dict[str, str] = {}
    for name in map(_formats.name_of, sources):
        stem = os.path.basename(name.rstrip("/"))
        stem = os.path.splitext(stem)[0] if names_gzip(stem) else stem
        stem = os.path.splitext(stem)[0] if _formats.by_suffix(stem) else stem
        if (target := os.path.join(os.fsdecode(folder), f"{stem}.{format}")) in found:
            raise ValueError(
                f"{found[target]} and {name} would both become {stem}.{format}: convert them to different folders"
            )
        found[target] = name
    return list(found)


def _is_done(conversion: Conversion, present: set[str]) -> bool:
    """An output gets its name only when it is whole, but before its index and its sidecars do."""
    name = os.path.basename(os.fsdecode(conversion.target))
    if name not in present:
        return False
    if conversion.format == "parquet":
        return entry_for(conversion.target).is_file() or dataset.is_whole(conversion.target)
    options = dict(conversion.options)
    beside = _formats.writer_class(conversion.format, options)._suffixes_beside(options)
    return all(any(name + suffix in present for suffix in choices) for choices in beside)


def _outcome(
    conversion: Conversion, status: Any, error: Exception | None = None, warnings: Iterable[str] = ()
) -> Outcome:
    source, target = map(_formats.name_of, (conversion.source, conversion.target))
    if error is not None:
        traceback.clear_frames(error.__traceback__)  # They hold the file's batches.
    return Outcome(source, target, status, error, tuple(warnings))


def _convert(conversion: Conversion, progress: bool) -> Outcome:
    with CollectedWarnings() as warnings:
        try:
            conversion.run(progress=progress)
            outcome = _outcome(conversion, "converted", None, warnings)
        except Exception as error:
            outcome = _outcome(conversion, "failed", error, warnings)
    for message in warnings:
        warn(message)
    return outcome


def _on_cluster(
    scheduler: object, conversions: dict[int, Conversion], partitions: int | None, progress: bool
) -> Iterator[tuple[int, Outcome]]:
    def steps(job: Job, number: int) -> Steps[tuple[int, Outcome]]:
        try:
            yield from converting(job, conversions[number], partitions)
        except Warning:  # The caller has made warnings errors.
            raise
        except Exception as error:
            return number, _outcome(conversions[number], "failed", error, job.warnings)
        return number, _outcome(conversions[number], "converted", None, job.warnings)

    with connected(scheduler) as client:
        jobs = {
            number: Job(client, _formats.name_of(one.source), number) for number, one in conversions.items()
        }
        with Progress(*jobs.values(), enabled=progress):
            yield from follow(client, (steps(job, number) for number, job in jobs.items()))
