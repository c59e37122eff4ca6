"""A conversion on a cluster, as the client sees it. No record comes here."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from cramio import _formats
from cramio._cluster import Job, Steps, check_partitions, connected, for_workers
from cramio._convert import dataset, parts
from cramio._convert.conversion import reusable
from cramio._convert.scratch import Scratch
from cramio._progress import Progress
from seqcodecs._base import Error, UnrepresentableError
from seqrecords._io import (
    OUTPUT_OPTIONS,
    Location,
    Output,
    entry_for,
    located,
    outputs_in,
    split_output,
    warn,
)

if TYPE_CHECKING:
    from cramio._convert.conversion import Conversion


def convert_on(scheduler: object, conversion: Conversion, partitions: int | None, progress: bool) -> None:
    check_partitions(partitions, scheduler)
    conversion = _for_workers(conversion)
    with connected(scheduler) as client:
        job = Job(client, _formats.name_of(conversion.source))
        with Progress(job, enabled=progress):
            job.run(converting(job, conversion, partitions))


def converting(job: Job, conversion: Conversion, partitions: int | None) -> Steps[None]:
    conversion = _for_workers(conversion)
    name = _formats.name_of(conversion.target)
    [target] = located(conversion.storage_options, split_output(conversion.target)[0])
    if conversion.format == "parquet":
        dataset.check_target(target, conversion.source)
    else:
        Output(target).discard()  # A target that cannot be written shows now, and not after all the work.
    scratch = Scratch(target, name)
    try:
        scratch.create()
        plan = yield from job.call("plan", parts.plan, conversion, scratch, partitions)
        if not plan.partitions:
            yield from job.call("convert", parts.convert_whole, conversion, scratch)
        elif conversion.format == "parquet":
            yield from dataset.writing(job, conversion, scratch, plan)
        else:
            yield from _encoding_and_joining(job, conversion, scratch, plan)
    finally:
        job.cancel()
        try:
            scratch.remove()
            for output in _outputs(conversion):
                entry_for(output).abort_uploads()
        except (Error, OSError) as error:
            warn(f"{name}: the hidden folder beside it could not be removed ({error})")


def _encoding_and_joining(
    job: Job, conversion: Conversion, scratch: Scratch, plan: parts.Plan
) -> Steps[None]:
    calls = [(conversion, scratch, *numbered) for numbered in enumerate(plan.partitions)]
    done: list[parts.Part] = []
    try:
        yield from job.map("encode", parts.encode, calls, done, plan.size)
    except UnrepresentableError:
        job.cancel()
        if done:  # Only now is the number of its first record known. With that, it fails as it would here.
            yield from job.call("encode", parts.encode, *calls[len(done)], sum(part.records for part in done))
        raise
    yield from job.call("join", parts.join, conversion, scratch, plan.partitions[0], done)


def _for_workers(conversion: Conversion) -> Conversion:
    files = {
        name: for_workers(getattr(conversion, name)) for name in ("source", "target", "reference", "mate_in")
    }
    options = reusable(conversion.options)
    options |= {name: for_workers(options[name]) for name in OUTPUT_OPTIONS if name in options}
    # Dask gives each task one of a worker's threads.
    return conversion._replace(**files, options=options, threads=conversion.threads or 1)


def _outputs(conversion: Conversion) -> list[Location]:
    """The names that a killed worker may have been uploading to."""
    data, index = split_output(conversion.target)
    suffixes = [suffix for choices in conversion.suffixes_beside() for suffix in choices]
    names = [os.fsdecode(data) + suffix for suffix in ("", *suffixes)]
    names += map(os.fsdecode, filter(None, (index, *outputs_in(conversion.options))))
    return [Location(name, conversion.storage_options) for name in names]
