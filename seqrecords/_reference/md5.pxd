from libc.stdint cimport int64_t, uint8_t


cdef bytes md5_of_joined(const uint8_t* joined, const int64_t* bounds, size_t count)
