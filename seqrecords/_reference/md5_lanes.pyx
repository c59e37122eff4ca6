"""Runs MD5 on several texts side by side."""

from libc.stdint cimport uint8_t, uint32_t


cdef extern from "seqrecords/_reference/md5_lanes.h" nogil:
    enum:
        MD5_LANES
        MD5_BLOCK
    ctypedef void Md5Fold(uint32_t words[4][MD5_LANES], const uint8_t** texts, size_t blocks)
    Md5Fold* md5_choose_fold()


cdef Md5Fold* fold_blocks = md5_choose_fold()
LANES = 0 if fold_blocks == NULL else MD5_LANES


cdef class Lane:
    """The state of one text's MD5, and the piece of it that is being folded in."""

    cdef uint32_t words[4]
    cdef bytes piece
    cdef const uint8_t* at
    cdef readonly size_t blocks_left

    def __cinit__(self):
        self.words = [0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476]

    def feed(self, bytes piece not None):
        """Take the whole blocks of `piece` next."""
        self.piece, self.at, self.blocks_left = piece, piece, len(piece) // MD5_BLOCK

    def digest(self):
        return (<const char*>self.words)[:sizeof(self.words)]


def advance(list lanes not None):
    """Fold in blocks until one of `lanes` has none left."""
    cdef uint32_t words[4][MD5_LANES]
    cdef const uint8_t* texts[MD5_LANES]
    cdef size_t i, word, count = len(lanes), blocks = <size_t>-1
    cdef Lane lane
    if not 0 < count <= LANES:
        raise ValueError(f"{count} texts do not fit {LANES} lanes")
    for i in range(<size_t>MD5_LANES):
        lane = lanes[i % count]  # A spare lane repeats another's work.
        texts[i], blocks = lane.at, min(blocks, lane.blocks_left)
        for word in range(4):
            words[word][i] = lane.words[word]
    with nogil:
        fold_blocks(words, texts, blocks)
    for i in range(count):
        lane = lanes[i]
        lane.at, lane.blocks_left = lane.at + blocks * MD5_BLOCK, lane.blocks_left - blocks
        for word in range(4):
            lane.words[word] = words[word][i]
