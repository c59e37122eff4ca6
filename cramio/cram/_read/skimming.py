"""Reads of a container only the blocks that a plan needs. The others are neither read nor checked.

Most of a file is qualities, so skipping them saves much of the time when they are not wanted.
"""

from __future__ import annotations

from collections.abc import Callable

from cramio.cram._decode import Plan
from cramio.cram._format import (
    LONGEST_BLOCK_HEADER,
    ORIGINALS_ID,
    WITH_CRC32,
    Block,
    BlockTable,
    ContainerHeader,
    Content,
    CramCursor,
    CramFile,
    SliceHeader,
    StoredSlice,
    read_header_block,
)
from seqcodecs._base import CorruptFileError, limits

_READ_AHEAD = 1 << 15


class Skimmer:
    """Reads one container. After an error, the caller reads all of the container, for an exact message."""

    def __init__(self, file: CramFile, header: ContainerHeader, body_offset: int) -> None:
        self._file, self._header, self._body_offset = file, header, body_offset
        self._end = body_offset + header.length
        self._chunk, self._origin = b"", body_offset

    @staticmethod
    def pays(file: CramFile, header: ContainerHeader, body_offset: int) -> bool:
        """Whether skimming is worth it. Not for a small container, nor where each jump would be a request."""
        source = file.source
        if not source.seekable or source.is_remote or file.version < WITH_CRC32 or not header.landmarks:
            return False
        return 4 * _READ_AHEAD < header.length <= min((source.size or 0) - body_offset, limits.slice)

    def read(self, plan_of: Callable[[bytes], Plan]) -> tuple[Plan, list[StoredSlice]]:
        cursor = self._whole(self._body_offset)
        stored = read_header_block(cursor, self._file.version, Content.COMPRESSION_HEADER)
        plan = plan_of(stored)
        slices: list[StoredSlice] = []
        for index, landmark in enumerate(self._header.landmarks):
            slices.append(self._slice(self._body_offset + landmark, plan))
            self._header._check_slice_size(index, slices[-1].size)
        self._header._check_record_count(sum(slice_.header.record_count for slice_ in slices))
        return plan, slices

    def _slice(self, start: int, plan: Plan) -> StoredSlice:
        cursor, version = self._whole(start), self._file.version
        header = SliceHeader._read(cursor, version)
        wanted = {*plan.uses, header.embedded_reference_id} if plan.wants_reference else set(plan.uses)
        wanted.add(ORIGINALS_ID)
        table, offset, left = BlockTable(Block), cursor.offset, header.block_count
        while left:
            cursor = self._at(offset, LONGEST_BLOCK_HEADER)
            skipped, size, wanted_size = cursor.skip_blocks(wanted, left, LONGEST_BLOCK_HEADER)
            offset, left = offset + size, left - skipped
            if wanted_size:
                if not table.add(self._at(offset, wanted_size), 1, True):
                    raise CorruptFileError("a block is damaged")
                offset, left = offset + wanted_size, left - 1
        # A block that was skipped may be a wanted one whose id is damaged.
        if (
            wanted.intersection(header.content_ids) - {block.content_id for block in table.objects()}
            or offset > self._end
        ):
            raise CorruptFileError("a block is absent")
        limits._check("slice", table.raw_size, "bytes in a slice")
        return StoredSlice(header, table, start, offset - start)

    def _whole(self, offset: int) -> CramCursor:
        """A cursor with all of the block at `offset` ahead of it."""
        return self._at(offset, self._at(offset, LONGEST_BLOCK_HEADER).block_size())

    def _at(self, offset: int, size: int) -> CramCursor:
        if not self._body_offset <= offset < self._end:
            raise CorruptFileError("a block lies outside it")
        size = min(size, self._end - offset)
        if not 0 <= offset - self._origin <= len(self._chunk) - size:
            self._origin = offset
            self._chunk = self._file.source.read_at(offset, min(size + _READ_AHEAD, self._end - offset))
        return CramCursor(self._chunk, self._origin, offset - self._origin)
