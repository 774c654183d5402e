cpdef Py_ssize_t count_ones(data, Py_ssize_t start, Py_ssize_t stop) except -1
cpdef Py_ssize_t first_byte_with(data, bint bit, Py_ssize_t start, Py_ssize_t stop) except -1
cpdef invert(bytearray target)
cpdef combine(bytes name, bytearray target, source)
