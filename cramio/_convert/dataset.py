"""A Parquet dataset: a folder with a file for each partition, all with the same columns."""

from __future__ import annotations

import errno
import os
import re
from typing import TYPE_CHECKING, Any

from cramio import _formats
from cramio._convert.parts import Renamed
from seqcodecs._base import Error
from seqrecords._io import Location, Output, entry_for, storage_options_of

if TYPE_CHECKING:
    from cramio._cluster import Job, Steps
    from cramio._convert.conversion import Conversion
    from cramio._convert.parts import ConversionPlan
    from cramio._convert.scratch import Scratch
    from seqrecords._io import PathLike
    from seqrecords._stream import Partition

_NAME = re.compile(r"part-\d{5,}-of-\d{5,}\.parquet")


def _names(count: int) -> list[str]:
    """They tell whether one is missing, since a store cannot give a folder its name in one step."""
    return [f"part-{number:05}-of-{count:05}.parquet" for number in range(count)]


def _inside(folder: PathLike, name: str) -> Location:
    return Location(f"{os.fsdecode(folder).rstrip('/')}/{name}", storage_options_of(folder))


def is_whole(folder: PathLike) -> bool:
    names = entry_for(folder).names()
    return bool(names) and names == _names(len(names))


def check_target(target: PathLike, source: PathLike) -> None:
    """What is in the folder will be removed."""
    entry = entry_for(target)
    folder, read = (os.path.realpath(file) for file in (target, source))
    if folder in (read, os.path.dirname(read)):
        raise Error(
            "the output is also an input, or holds one", remedy="Choose another name for it.", file=entry.name
        )
    for name in entry.names():
        if not _NAME.fullmatch(name):
            cause = f"it holds {name!r}, and only a dataset that cramio wrote is replaced"
            raise FileExistsError(errno.EEXIST, cause, entry.name)


def writing(job: Job, conversion: Conversion, scratch: Scratch, plan: ConversionPlan) -> Steps[None]:
    names = _names(len(plan.partitions))
    calls = [
        (conversion, scratch, plan.tag_kinds, *each) for each in zip(names, plan.partitions, strict=True)
    ]
    yield from job.map("encode", _write, calls, [], plan.size)
    try:
        yield from job.call("join", _publish, conversion.target, scratch, names)
    except BaseException:
        if not is_whole(conversion.target):
            _clear(conversion.target)
        raise


def _write(conversion: Conversion, scratch: Scratch, kinds: Any, name: str, partition: Partition) -> None:
    scratch.check()
    with (
        Output(scratch.file(name)) as output,
        conversion.open_partition(partition, conversion.reference) as (reader, records),
    ):
        writer: Any = conversion.open_writer(Renamed(conversion, output), conversion.header_for(reader), None)
        with writer:
            writer._tag_kinds = kinds
            conversion.copy(reader, records._through(scratch), writer)
        scratch.check()


def _publish(target: PathLike, scratch: Scratch, names: list[str]) -> None:
    """If its worker is killed, another goes on from where it was."""
    scratch.check()
    waiting = [name for name in names if entry_for(scratch.file(name)).is_file()]
    if waiting == names:
        entry_for(target).remove()
        _clear(target)
        entry_for(target).make_folder()
    for name in waiting:
        entry_for(scratch.file(name)).move_to(entry_for(_inside(target, name)))
    if not is_whole(target):
        raise FileNotFoundError(errno.ENOENT, "some of its files vanished", _formats.name_of(target))


def _clear(target: PathLike) -> None:
    for name in filter(_NAME.fullmatch, entry_for(target).names()):
        entry_for(_inside(target, name)).remove()
