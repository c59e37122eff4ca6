"""Tunes malloc for a process that is all ours. A library has no right to."""

cdef extern from *:
    """
    #include <stdlib.h>
    #ifdef __GLIBC__
    #include <malloc.h>
    static void keep_pages(void) { mallopt(M_TRIM_THRESHOLD, 1 << 28); mallopt(M_MMAP_THRESHOLD, 1 << 25); }
    #else
    static void keep_pages(void) {}
    #endif
    """
    void keep_pages()


def keep_freed_memory():
    """Each slice frees what the next one needs, and giving that back costs a page fault for every 4 KiB."""
    keep_pages()
