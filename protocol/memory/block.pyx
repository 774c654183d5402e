"""`block.py` on raw memory: one allocation that fits. No offset is checked."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.list cimport PyList_GET_ITEM
from libc.string cimport memcmp, memcpy, memmove

from protocol.buffer cimport Buffer
from protocol.memory.allocator cimport allocation_bytes, reallocate, release
from protocol.memory.value cimport Value


cdef class Block(Value):
    def __dealloc__(self):
        release(self.data, self.size)

    cpdef Py_ssize_t memory_bytes(self) except -1:
        return self.own_bytes() + allocation_bytes(self.size)

    cpdef Value copy(self):
        cdef Block copy = type(self).__new__(type(self))
        copy.assign_from(<char*>self.data, self.size)
        return copy

    cdef int assign_from(self, const char* source, Py_ssize_t size) except -1:
        self.splice(0, self.size, size)
        if size:
            memcpy(self.data, source, size)

    cpdef int assign(self, bytes data) except -1:
        self.assign_from(data, len(data))

    cpdef bytes to_bytes(self):
        return self.read(0, self.size)

    cpdef int splice(self, Py_ssize_t at, Py_ssize_t removed, Py_ssize_t added) except -1:
        cdef Py_ssize_t size = self.size - removed + added
        cdef Py_ssize_t following = self.size - at - removed
        if added > removed:
            self.data = <unsigned char*>reallocate(self.data, self.size, size)
        if following and added != removed:
            memmove(self.data + at + added, self.data + at + removed, following)
        if size == 0:
            release(self.data, self.size)
            self.data = NULL
        elif added < removed:
            self.data = <unsigned char*>reallocate(self.data, self.size, size)
        self.size = size

    cpdef void swap(self, Block other) noexcept:
        self.data, other.data = other.data, self.data
        self.size, other.size = other.size, self.size

    cpdef bytes read(self, Py_ssize_t at, Py_ssize_t size):
        return PyBytes_FromStringAndSize(<char*>self.data + at, size)

    cpdef void write(self, Py_ssize_t at, bytes data) noexcept:
        memcpy(self.data + at, PyBytes_AS_STRING(data), PyBytes_GET_SIZE(data))

    cpdef void write_from(
        self, Py_ssize_t at, Block source, Py_ssize_t start, Py_ssize_t size
    ) noexcept:
        memmove(self.data + at, source.data + start, size)

    cpdef int compare_bytes(self, Py_ssize_t at, Py_ssize_t size, bytes data) noexcept:
        cdef Py_ssize_t other_size = PyBytes_GET_SIZE(data)
        cdef int order = memcmp(self.data + at, PyBytes_AS_STRING(data), min(size, other_size))
        if order == 0:
            return (size > other_size) - (size < other_size)
        return 1 if order > 0 else -1

    cpdef int reply_bytes(self, Buffer buffer, Py_ssize_t at, Py_ssize_t size) except -1:
        buffer.add_bulk_from(<char*>self.data + at, size)


cpdef bytes bytes_at(list blocks, Py_ssize_t index):
    cdef void* block = PyList_GET_ITEM(blocks, index)
    return PyBytes_FromStringAndSize(<char*>(<Block>block).data, (<Block>block).size)
