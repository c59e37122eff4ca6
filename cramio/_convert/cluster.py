"""A conversion on a cluster, as the client sees it. No record comes here."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cramio import _formats
from cramio._cluster import Job, Steps, check_partitions, connected, for_workers
from cramio._convert import dataset, parts
from cramio._convert.conversion import reusable
from cramio._convert.scratch import Scratch
from cramio._progress import Progress
from seqcodecs._base import Error, UnrepresentableError
from seqrecords._io import OUTPUT_OPTIONS, Output, located, split_output, warn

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
    scratch = Scratch(target, name, conversion.storage_options)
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
        except (Error, OSError) as error:
            warn(f"{name}: the hidden folder beside it could not be removed ({error})")


def _encoding_and_joining(
    job: Job, conversion: Conversion, scratch: Scratch, plan: parts.ConversionPlan
) -> Steps[None]:
    calls = [(conversion, scratch, *numbered) for numbered in enumerate(plan.partitions)]
    done: list[parts.EncodedPart] = []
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
