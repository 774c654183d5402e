from protocol.buffer cimport Buffer
from protocol.memory.value cimport Value


cdef class Block(Value):
    cdef unsigned char* data
    cdef readonly Py_ssize_t size

    cdef int assign_from(self, const char* source, Py_ssize_t size) except -1
    cpdef int assign(self, bytes data) except -1
    cpdef bytes to_bytes(self)
    cpdef int splice(self, Py_ssize_t at, Py_ssize_t removed, Py_ssize_t added) except -1
    cpdef void swap(self, Block other) noexcept
    cpdef bytes read(self, Py_ssize_t at, Py_ssize_t size)
    cpdef void write(self, Py_ssize_t at, bytes data) noexcept
    cpdef void write_from(
        self, Py_ssize_t at, Block source, Py_ssize_t start, Py_ssize_t size
    ) noexcept
    cpdef int compare_bytes(self, Py_ssize_t at, Py_ssize_t size, bytes data) noexcept
    cpdef int reply_bytes(self, Buffer buffer, Py_ssize_t at, Py_ssize_t size) except -1


cpdef bytes bytes_at(list blocks, Py_ssize_t index)
