cpdef enum:
    DIGEST_SIZE = 16  # bytes of an MD5
