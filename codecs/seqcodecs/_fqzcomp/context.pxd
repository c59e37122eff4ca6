from libc.stdint cimport uint8_t, uint16_t, uint32_t


cdef extern from "seqcodecs/_fqzcomp/context.h" nogil:
    enum:
        MAX_POSITION
        MAX_DELTA
        UNMAPPED

    ctypedef struct ContextTables:
        uint32_t qshift, qmask, context_mask
        uint32_t qtab[256]
        uint32_t ptab[1024]
        uint32_t dtab[256]
        uint16_t qmap[256]
        uint8_t symbol_of[256]

    ctypedef struct RecordProgress:
        uint8_t* quality
        Py_ssize_t step
        size_t left
        uint32_t context, base, qctx, delta, previous, seen

    void advance(const ContextTables* tables, RecordProgress* at, uint32_t q)
