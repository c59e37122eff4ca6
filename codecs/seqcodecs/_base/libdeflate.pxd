"""libdeflate's own C interface, which the extension of the `deflate` package exports on Linux and macOS.

The package itself takes the GIL for each call. Where the interface is missing, callers must go through it.
"""

from libc.stdint cimport uint32_t


cdef extern from *:
    """
    #ifdef _WIN32
    #define exported(library, name) NULL
    #else
    #include <dlfcn.h>
    static void *exported(const char *library, const char *name) {
        void *handle = dlopen(library, RTLD_LAZY | RTLD_NOLOAD);
        return handle ? dlsym(handle, name) : NULL;
    }
    #endif
    """
    void* exported(const char* library, const char* name)

cdef struct Libdeflate:
    void* (*alloc_decompressor)() noexcept nogil
    int (*deflate_decompress)(void*, const void*, size_t, void*, size_t, size_t*) noexcept nogil
    int (*gzip_decompress_ex)(void*, const void*, size_t, void*, size_t, size_t*, size_t*) noexcept nogil
    void (*free_decompressor)(void*) noexcept nogil
    void* (*alloc_compressor)(int) noexcept nogil
    size_t (*deflate_compress)(void*, const void*, size_t, void*, size_t) noexcept nogil
    size_t (*gzip_compress)(void*, const void*, size_t, void*, size_t) noexcept nogil
    size_t (*gzip_compress_bound)(void*, size_t) noexcept nogil
    void (*free_compressor)(void*) noexcept nogil
    uint32_t (*crc32)(uint32_t, const void*, size_t) noexcept nogil


cdef inline bint find_function(void* function, const char* path, const char* name) noexcept:
    (<void**>function)[0] = exported(path, name)
    return (<void**>function)[0] != NULL


cdef inline bint find_libdeflate(Libdeflate* library) except -1:
    """Whether all of it is there."""
    from os import fsencode

    from deflate import _deflate

    cdef bytes file = fsencode(getattr(_deflate, "__file__", ""))
    cdef const char* path = file
    return (
        find_function(&library.alloc_decompressor, path, b"libdeflate_alloc_decompressor")
        and find_function(&library.deflate_decompress, path, b"libdeflate_deflate_decompress")
        and find_function(&library.gzip_decompress_ex, path, b"libdeflate_gzip_decompress_ex")
        and find_function(&library.free_decompressor, path, b"libdeflate_free_decompressor")
        and find_function(&library.alloc_compressor, path, b"libdeflate_alloc_compressor")
        and find_function(&library.deflate_compress, path, b"libdeflate_deflate_compress")
        and find_function(&library.gzip_compress, path, b"libdeflate_gzip_compress")
        and find_function(&library.gzip_compress_bound, path, b"libdeflate_gzip_compress_bound")
        and find_function(&library.free_compressor, path, b"libdeflate_free_compressor")
        and find_function(&library.crc32, path, b"libdeflate_crc32")
    )
