"""Reads from a file and sees whether it has changed, with the GIL let go once."""

from libc.stdint cimport int64_t, uint8_t

from seqcodecs._base.wire cimport new_bytes


cdef extern from * nogil:
    """
    #if defined(__linux__) || defined(__APPLE__)
    #include <sys/stat.h>
    #include <unistd.h>
    static int pread_unchanged(int file, void *out, size_t size, int64_t offset, int64_t file_size, int64_t time) {
        struct stat now;
        if (pread(file, out, size, offset) != (ssize_t)size || fstat(file, &now)) return 0;
    #ifdef __APPLE__
        const struct timespec changed = now.st_mtimespec;
    #else
        const struct timespec changed = now.st_mtim;
    #endif
        return now.st_size == file_size && changed.tv_sec * 1000000000LL + changed.tv_nsec == time;
    }
    #else
    #define pread_unchanged(...) 0
    #endif
    """
    bint pread_unchanged(int file, void* out, size_t size, int64_t offset, int64_t file_size, int64_t time)


def read_if_unchanged(int descriptor, offset, size, int64_t file_size, mtime_ns):
    """As `Source.read_at`, or None if the file has another size or time now, or anything else is amiss."""
    if not (0 <= offset <= file_size and size >= 0 and 0 <= mtime_ns < 1 << 62):
        return None
    cdef int64_t start = offset, count = min(size, file_size - start), time = mtime_ns
    cdef uint8_t* out
    cdef bint is_read
    data = new_bytes(count, &out)
    with nogil:
        is_read = pread_unchanged(descriptor, out, count, start, file_size, time)
    return data if is_read else None
