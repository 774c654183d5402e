cimport cython

cdef object pack_record, pack_crc


@cython.locals(body=bytes)
cpdef bytes encode_record(bytes salt, frame)
