"""Bytes in and out: sources, outputs, compression, remote stores, spooling, and the thread pool."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._io.aliases import SourceLike, TargetLike
    from seqrecords._io.bgzf import (
        EOF_MARKER,
        MAX_BLOCK,
        TASK_SIZE,
        BlockRanges,
        RangeAhead,
        block_after,
        compress,
        inflate,
        inflate_until_fault,
        lacks_eof_marker,
        virtual_offset,
    )
    from seqrecords._io.bgzf_source import BgzfSource
    from seqrecords._io.dataset import Dataset
    from seqrecords._io.decompress import (
        after_blocks,
        compression,
        decompressed,
        has_checksums,
        has_text_after,
        lookahead,
    )
    from seqrecords._io.entries import entry_for
    from seqrecords._io.file_warning import CollectedWarnings, warn
    from seqrecords._io.kernels import (
        ProcessLock,
        SharedIterator,
        block_size,
        crc32,
        keep_freed_memory,
        suits_huge_pages,
    )
    from seqrecords._io.lines import line_chunks, peek, text_chunks
    from seqrecords._io.location import (
        INDEX_MARK,
        INPUT_OPTIONS,
        OUTPUT_OPTIONS,
        Location,
        Staged,
        Staging,
        anchored,
        by_scheme,
        has_room_beside,
        is_url,
        local_path,
        locate_options,
        located,
        message_without_secrets,
        names_gzip,
        outputs_in,
        split_input,
        split_output,
        storage_options_of,
        without_secrets,
    )
    from seqrecords._io.old_indexes import (
        INDEX_SUFFIXES,
        other_indexes,
        warn_of_old_index,
        warn_of_old_indexes,
    )
    from seqrecords._io.opening import open_source, read_beside
    from seqrecords._io.output import Output, hidden_name
    from seqrecords._io.pool import OrderedPool, run_in_order, size_of, sized, thread_count
    from seqrecords._io.ranges import merged
    from seqrecords._io.sniff import detect
    from seqrecords._io.source import LocalFile, PathLike, Source, Version, versions_differ
    from seqrecords._io.spool import Spool, SpoolError, spool_folder, spooled, write_spooled
    from seqrecords._io.transport import is_http, persistently, transport_for
else:
    __getattr__ = on_first_use(__name__)
