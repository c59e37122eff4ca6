"""The numbers that ISO/IEC 23092-2 assigns, for the kernels that encode and those that decode.

Kernels need them as constants of C, so three enums repeat those of Python. A test keeps them equal.
"""

cdef enum:  # cr_alg_ID (Table 17). Python has Algorithm.
    NOT_COMPUTED, REF_TRANSFORM, PUSH_IN, LOCAL_ASSEMBLY, GLOBAL_ASSEMBLY

cdef enum:  # descriptor_ID (Table 24). Python has Descriptor.
    POS, RCOMP, FLAGS, MMPOS, MMTYPE, CLIPS, UREADS, RLEN, PAIR
    MSCORE, MMAP, MSAR, RTYPE, RGROUP, QV, RNAME, RFTP, RFTT
    DESCRIPTORS

cdef enum:  # class_ID (Table 37). Python has DataClass.
    CLASS_P = 1
    CLASS_N = 2
    CLASS_M = 3
    CLASS_I = 4
    CLASS_HM = 5
    CLASS_U = 6

cdef enum:  # The kinds of edit, in subsequence 0 of mmtype.
    SUBSTITUTION, INSERTION, DELETION

cdef enum:  # The kinds of clip (Table 53): four soft ones, four hard ones, and the end.
    FIRST_HARD_CLIP = 4
    END_OF_CLIPS = 8

cdef enum:  # The cases of pair (Tables 57 to 59). Read 2's is always one more than read 1's.
    SAME_REC, R1_SPLIT, R2_SPLIT, R1_DIFF_REF_SEQ, R2_DIFF_REF_SEQ, R1_UNPAIRED, R2_UNPAIRED
    SAME_REC_LONG = R2_SPLIT

cdef enum:  # rtype (Table 66); 1 to 4 are the classes P to I.
    RTYPE_EXTERNAL = 0
    RTYPE_UNMAPPED = 5
    RTYPE_HALF_MAPPED = 6

cdef enum:  # split_alignment (13.2.23)
    SAME_RECORD, OTHER_RECORD, UNPAIRED
