cimport cython


cdef class Buffer:
    cdef char* _memory
    cdef Py_ssize_t _start, _capacity
    cdef readonly Py_ssize_t size

    @cython.final
    cdef char* _room(self, Py_ssize_t count) except NULL
    cdef int _grow(self, Py_ssize_t count) except -1
    cdef void _move_to_front(self) noexcept
    cdef bint _resize(self, Py_ssize_t capacity) noexcept
    cdef void _cut_to(self, Py_ssize_t size) noexcept
    cpdef void shrink(self) noexcept
    cpdef int add(self, data) except -1
    cpdef int add_byte(self, unsigned char byte) except -1
    cpdef int add_header(self, unsigned char prefix, long long number) except -1
    cpdef int add_line(self, unsigned char prefix, bytes text) except -1
    cpdef int add_verbatim(self, bytes kind, bytes text) except -1
    cpdef int add_bulk(self, data) except -1
    cdef int add_bulk_from(self, const char* source, Py_ssize_t count) except -1
    cpdef int add_bulk_integer(self, long long number) except -1
    cpdef int add_command(self, words) except -1
    cpdef int insert(self, Py_ssize_t offset, bytes data) except -1
    cpdef int truncate(self, Py_ssize_t size) except -1
    cpdef bytes take(self)
    cpdef Py_ssize_t send(self, int fd, Py_ssize_t limit) except -1
