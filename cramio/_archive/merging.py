"""cramio.merge."""

from __future__ import annotations

import os
from contextlib import ExitStack, closing

from cramio import _formats
from cramio._archive.orders import SortOrder
from cramio._open import open_writer
from cramio._progress import Progress
from cramio._rewriting import (
    Inputs,
    listed,
    refuse_overwriting,
    require_whole,
    warn_of_lost_originals,
    with_program,
)
from seqcodecs._base import CorruptFileError, Deferred, WorkOn
from seqrecords._columns import ContigMap, Header
from seqrecords._io import run_in_order, thread_count
from seqrecords._ops import KeyedBatch, NewIdentifiers, Queue, Union, merge_tasks

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
    from collections.abc import Generator

    from cramio import _types
    from seqrecords._model import RecordBatch
    from seqrecords._stream import Reader, Records
else:
    typing, _types = Deferred("typing"), Deferred("cramio._types")


def merge(
    sources: typing.Iterable[_types.File],
    target: _types.File,
    *,
    by: _types.SortBy = "coordinate",
    tag: str | None = None,
    header: _types.HeaderLike | None = None,
    combine_rg: bool = False,
    combine_pg: bool = False,
    attach_rg: bool = False,
    seed: int = 0,
    region: str | None = None,
    bed: _types.File | None = None,
    reference: _types.Path | None = None,
    format: _types.Format | None = None,
    add_pg: bool = False,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
    **options: typing.Unpack[_types.WriterOptions],
) -> None:
    """Merge sorted files into one, as samtools does. A record that is out of order is an error.

    The headers are united. An @RG or @PG ID that is taken gets a suffix, in the header and in the records.

    Args:
        sources: Paths, fsspec URLs or binary file objects, of any formats.
        target: A path, "-", an fsspec URL or a binary file object. It appears only when it is whole.
        by: The order that the sources are in: see `cramio.sort`.
        tag: The tag that they are sorted by first, if any.
        header: Lines that go before those of the sources. It so decides the order of the contigs.
        combine_rg: Take @RG lines with the same ID as one group, and keep the first.
        combine_pg: The same for @PG.
        attach_rg: Give all the records of each source one group, named after the file.
        seed: Decides the suffixes.
        region: Merge only the records that overlap it, such as "chr1:1,001-2,000".
        bed: Merge only the records that overlap an interval of this BED file.
        reference: A FASTA, plain or compressed.
        format: That of the target. By default its suffix tells it.
        add_pg: Add a @PG line to the header.
        progress: Show a bar, if standard error is a terminal.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
        **options: For the writer, as in `cramio.open`: version, profile, embed_reference, exact, write_index,
            records_per_slice, write_ur, entropy, compat, reorder, extras, level, with_header, mate_out,
            lone_out, compression, bin_qualities, lossy_names, remove_tags, keep_tags.
    """
    files, order = listed(sources), SortOrder(by, tag)
    format = _formats.for_output(target, format)
    order.check_options(options)
    if attach_rg and tag == "RG":
        raise ValueError("files that are sorted by RG cannot be given other groups as they are merged")
    refuse_overwriting([bed], [target])
    # Each reader has threads of its own, and a batch for each.
    workers = thread_count(threads)
    share = 1 if len(files) > 8 * workers else min(max(workers // len(files), 2), workers)
    with ExitStack() as stack:
        inputs = stack.enter_context(Inputs(files, target, reference, share, storage_options, options))
        readers = inputs.readers
        union = Union(["RG"] * combine_rg + ["PG"] * combine_pg, seed)
        if header is not None:
            union.add(Header(header), "the header that was given")
        changes = [
            NewIdentifiers(
                *union.add(reader.header, reader._source.name, _stem(reader) if attach_rg else None)
            )
            for reader in readers
        ]
        united = union.header()
        united = order.stated_in(united) if order.is_denied_by(united) else united
        united = with_program(united) if add_pg else united
        writer = stack.enter_context(
            open_writer(
                target,
                header=united,
                reference=inputs.reference,
                format=format,
                threads=threads,
                storage_options=inputs.storage_options,
                **options,
            )
        )
        stack.enter_context(Progress(*(reader._source for reader in readers), enabled=progress))
        stack.enter_context(WorkOn(writer._output.name))
        contigs = ContigMap(writer.header)
        runs = [
            stack.enter_context(closing(_pages(reader, records, change, contigs, order, readers)))
            for reader, records, change in zip(
                readers, _chosen(readers, united, region, bed), changes, strict=True
            )
        ]
        tasks = merge_tasks(Queue.of(runs), writer.header)
        for batch in stack.enter_context(closing(run_in_order(tasks, workers))):
            writer.write_batch(batch)
    warn_of_lost_originals(readers, writer)


def _stem(reader: Reader) -> str:
    return os.path.splitext(os.path.basename(reader._source.name))[0]


def _chosen(
    readers: list[Reader], united: Header, region: str | None, bed: _types.File | None
) -> list[Records]:
    """A file that lacks a contig of the united header has no records on it."""
    if region is None and bed is None:
        return list(readers)
    from seqrecords._query import read_bed, resolve

    wanted = [] if bed is None else [read_bed(bed, united._ids)]
    if region is not None:
        ref_id, span = resolve(None, None, None, region, united._ids)
        wanted.insert(0, {ref_id: [span]})
    chosen: list[Records] = list(readers)
    for spans in wanted:
        for number, records in enumerate(chosen):
            ids = {at: -1 if at < 0 else records.header._ids.get(united.references[at]) for at in spans}
            chosen[number] = records._overlapping(
                {own: spans[at] for at, own in ids.items() if own is not None}
            )
    return chosen


def _in_one_order(header: Header, other: Header) -> bool:
    """Whether that holds for the contigs that both have."""
    ids = [header._ids[name] for name in other.references if name in header._ids]
    return ids == sorted(ids)


def _pages(
    reader: Reader,
    records: Records,
    change: NewIdentifiers,
    contigs: ContigMap,
    order: SortOrder,
    readers: list[Reader],
) -> Generator[KeyedBatch, None, None]:
    def keyed(batch: RecordBatch) -> KeyedBatch:
        return KeyedBatch(change.apply(contigs.fit(batch)), order.keys)

    last, count = None, 0
    with closing(records._map(keyed)) as pages:
        for page in filter(len, pages):
            if (row := page.follow(last)) is not None:
                remedy = f"Sort the file first, with {order.command}."
                if (ids := contigs.ids_for(reader.header)) and ids != sorted(ids):
                    remedy = (
                        "Its contigs are in another order than the result's. Join the files with cramio cat"
                    )
                    remedy += " and sort that"
                    is_shared = all(_in_one_order(reader.header, other.header) for other in readers)
                    remedy += ", or give the order in header= (-h)." if is_shared else "."
                raise CorruptFileError(
                    f"it belongs before the previous record, so the file is not sorted by {order}",
                    remedy=remedy,
                    file=reader._source.name,
                    place=f"record {count + row + 1:,}{'' if records is reader else ' of those chosen'}"
                    f" ({(page.batch[row].query_name or '*')[:80]})",
                )
            last, count = page.key_of(len(page) - 1), count + len(page)
            yield page
    require_whole(reader)
