"""How the process gets its memory."""

cdef extern from *:
    """
    #include <stdint.h>
    #include <stdio.h>
    #include <stdlib.h>
    #if defined(__GLIBC__) && defined(__linux__)
    #include <malloc.h>
    #include <sys/mman.h>
    #include <sys/resource.h>
    static int is_tight(int resource) {
        struct rlimit limit;
        return !getrlimit(resource, &limit) && limit.rlim_cur < (rlim_t)2000 << 20;
    }
    /* A virtual machine that reports its free huge pages gives them to the host, and getting one back is slower
     * than the small pages that it would spare. */
    static int huge_pages_pay(void) {
        unsigned order = UINT32_MAX;
        FILE *file = fopen("/sys/module/page_reporting/parameters/page_reporting_order", "r");
        if (!file) return 1;
        int is_read = fscanf(file, "%u", &order) == 1;
        fclose(file);
        return !is_read || order == UINT32_MAX;
    }
    static void keep_pages(void) {
        enum { CHUNKS = 6, CHUNK = 30 << 20, HUGE_PAGE = 2 << 20 };
        void *chunks[CHUNKS];
        mallopt(M_ARENA_MAX, 1); /* so that the threads use this heap too */
        /* Under ulimit -v or -d, what the heap keeps is denied to stacks and libraries. */
        if (is_tight(RLIMIT_AS) || is_tight(RLIMIT_DATA)) return;
        mallopt(M_TRIM_THRESHOLD, 1 << 28);
        mallopt(M_MMAP_THRESHOLD, 1 << 25);
        mallopt(M_TOP_PAD, 1 << 24);
        if (!huge_pages_pay()) return;
        /* Grow the heap now, untouched, and ask for huge pages in it. */
        for (int i = 0; i < CHUNKS; i++)
            if ((chunks[i] = malloc(CHUNK)))
                madvise((void *)(((uintptr_t)chunks[i] | (HUGE_PAGE - 1)) + 1), CHUNK - HUGE_PAGE, MADV_HUGEPAGE);
        for (int i = CHUNKS; i--;) free(chunks[i]);
    }
    #else
    static int huge_pages_pay(void) { return 0; }
    static void keep_pages(void) {}
    #endif
    """
    bint huge_pages_pay()
    void keep_pages()


def suits_huge_pages():
    return huge_pages_pay()


def keep_freed_memory():
    """Tunes malloc, and so is for the command alone: in the library, the process is not ours.

    Each slice frees what the next one needs, and giving that back costs a page fault for every 4 KiB.
    """
    keep_pages()
