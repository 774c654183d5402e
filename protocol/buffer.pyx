"""`buffer.py` on raw memory: Python has no way to append a few bytes without an allocation."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.exc cimport PyErr_SetFromErrno
from libc.errno cimport EAGAIN, EINTR, errno
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove
from posix.unistd cimport write

cdef enum:
    HEADER_BYTES = 24  # a prefix, a sign, 19 digits and CRLF fit
    KEPT_BYTES = 256 * 1024  # a buffer that is mostly empty gives back more than this


cdef inline const char* _contents(data, Py_ssize_t* count) except NULL:
    if isinstance(data, bytes):
        count[0] = PyBytes_GET_SIZE(data)
        return PyBytes_AS_STRING(data)
    if isinstance(data, bytearray):
        count[0] = PyByteArray_GET_SIZE(data)
        return PyByteArray_AS_STRING(data)
    raise TypeError(f"expected bytes, got {type(data).__name__}")


@cython.cdivision(True)
cdef inline Py_ssize_t _write_header(char* out, unsigned char prefix, long long number) noexcept:
    cdef unsigned long long rest = -<unsigned long long>number if number < 0 else number
    cdef unsigned long long higher = rest // 10
    cdef Py_ssize_t first = 2 if number < 0 else 1
    cdef Py_ssize_t last = first, at
    out[0] = prefix
    if 0 <= number < 10:
        out[1] = <char>(48 + number)
        memcpy(out + 2, b"\r\n", 2)
        return 4
    while higher:
        higher //= 10
        last += 1
    out[1] = b"-"
    for at in range(last, first - 1, -1):
        out[at] = <char>(48 + rest % 10)
        rest //= 10
    out[last + 1] = b"\r"
    out[last + 2] = b"\n"
    return last + 3


cdef class Buffer:
    def __dealloc__(self):
        self._resize(0)

    @cython.final
    cdef char* _room(self, Py_ssize_t count) except NULL:
        if self._start + self.size + count >= self._capacity:
            self._grow(count)
        return self._memory + self._start + self.size

    cdef int _grow(self, Py_ssize_t count) except -1:
        cdef Py_ssize_t capacity = (self.size + count) * 3 // 2 + 256
        self._move_to_front()
        if capacity > self._capacity and not self._resize(capacity):
            raise MemoryError

    cdef void _move_to_front(self) noexcept:
        if self._start:
            memmove(self._memory, self._memory + self._start, self.size)
            self._start = 0

    cdef bint _resize(self, Py_ssize_t capacity) noexcept:
        cdef char* memory = NULL
        if capacity == 0:
            free(self._memory)
        else:
            memory = <char*>realloc(self._memory, capacity)
            if memory == NULL:
                return False
        self._memory, self._capacity = memory, capacity
        return True

    cdef void _cut_to(self, Py_ssize_t size) noexcept:
        self.size = size
        if size == 0:
            self._start = 0
        if self._capacity > KEPT_BYTES and size < self._capacity // 8:
            self.shrink()

    cpdef void shrink(self) noexcept:
        if 2 * self.size < self._capacity:
            self._move_to_front()
            self._resize(self.size)

    cpdef int add(self, data) except -1:
        cdef Py_ssize_t count = 0
        cdef const char* source = _contents(data, &count)
        memcpy(self._room(count), source, count)
        self.size += count

    cpdef int add_byte(self, unsigned char byte) except -1:
        self._room(1)[0] = byte
        self.size += 1

    cpdef int add_header(self, unsigned char prefix, long long number) except -1:
        cdef char* out = self._room(HEADER_BYTES)
        self.size += _write_header(out, prefix, number)

    cpdef int add_line(self, unsigned char prefix, bytes text) except -1:
        cdef Py_ssize_t count = len(text)
        cdef char* out = self._room(count + 3)
        out[0] = prefix
        memcpy(out + 1, PyBytes_AS_STRING(text), count)
        memcpy(out + 1 + count, b"\r\n", 2)
        self.size += count + 3

    cpdef int add_verbatim(self, bytes kind, bytes text) except -1:
        self.add(b"=%d\r\n%b:%b\r\n" % (len(text) + 4, kind, text))

    cpdef int add_bulk(self, data) except -1:
        cdef Py_ssize_t count = 0
        cdef const char* source = _contents(data, &count)
        self.add_bulk_from(source, count)

    cdef int add_bulk_from(self, const char* source, Py_ssize_t count) except -1:
        cdef char* out = self._room(HEADER_BYTES + count + 2)
        cdef Py_ssize_t header = _write_header(out, b"$", count)
        memcpy(out + header, source, count)
        memcpy(out + header + count, b"\r\n", 2)
        self.size += header + count + 2

    cpdef int add_bulk_integer(self, long long number) except -1:
        cdef char line[HEADER_BYTES]
        self.add_bulk_from(line + 1, _write_header(line, b":", number) - 3)

    cpdef int add_command(self, words) except -1:
        cdef Py_ssize_t count = 0
        cdef const char* source
        Buffer.add_header(self, b"*", len(words))
        for word in words:
            source = _contents(word, &count)
            Buffer.add_bulk_from(self, source, count)

    cpdef int insert(self, Py_ssize_t offset, bytes data) except -1:
        cdef Py_ssize_t count = len(data)
        if not 0 <= offset <= self.size:
            raise IndexError(offset)
        cdef char* at = self._room(count) - self.size + offset
        memmove(at + count, at, self.size - offset)
        memcpy(at, PyBytes_AS_STRING(data), count)
        self.size += count

    cpdef int truncate(self, Py_ssize_t size) except -1:
        self._cut_to(max(0, min(size, self.size)))

    cpdef bytes take(self):
        data = PyBytes_FromStringAndSize(self._memory + self._start, self.size)
        self._cut_to(0)
        return data

    def take_first(self, Py_ssize_t count):
        count = max(0, min(count, self.size))
        data = PyBytes_FromStringAndSize(self._memory + self._start, count)
        self._start += count
        self._cut_to(self.size - count)
        return data

    cpdef Py_ssize_t send(self, int fd, Py_ssize_t limit) except -1:
        cdef Py_ssize_t sent = write(fd, self._memory + self._start, max(0, min(limit, self.size)))
        if sent < 0:
            if errno == EAGAIN or errno == EINTR:
                return 0
            PyErr_SetFromErrno(OSError)
        self._start += sent
        self._cut_to(self.size - sent)
        return sent
