# The data classes, for kernels. Python has DataClass.

cdef enum:  # class_ID (Table 37)
    CLASS_P = 1
    CLASS_N = 2
    CLASS_M = 3
    CLASS_I = 4
    CLASS_HM = 5
    CLASS_U = 6
