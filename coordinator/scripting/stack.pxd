cimport cython
from libc cimport math

from coordinator.scripting cimport binding
from coordinator.scripting.binding cimport State, View
from protocol cimport digits, numbers
from protocol.buffer cimport Buffer

ctypedef unsigned long long uint64

cdef Py_ssize_t _WORK_PER_CHECK, _WORK_PER_VALUE
cdef int _LUA_DIGITS
cdef double _INT64_RANGE
cdef long long _INT64_MIN, _MAX_POSITION


cdef class Lua(State):
    cdef object must_stop
    cdef Py_ssize_t max_growth_bytes, _work
    cdef list _functions, _names, _free_references
    cdef int _next_reference, _no_memory

    cdef void pop(self, int count) noexcept
    cdef int store(self) except -1
    cdef void push_stored(self, int reference) noexcept
    cdef int release(self, int reference) except -1
    cdef int push_functions(self, dict functions) except -1
    cdef int set_field(self, bytes name) except -1
    cdef int wrap(self, bytes name) except -1
    cdef bint get_field(self, int table, bytes name, int kind) except -1
    cdef bytes take_bytes(self)
    @cython.locals(number=double, position=cython.longlong)
    cdef long long array_position(self, int index) noexcept
    cdef double check_number(self, int position) except? -1
    cdef long long check_integer(self, int position) except? -1
    cdef long long optional_integer(self, int position, long long default) except? -1
    cdef View check_string(self, int position) except NULL
    cdef str type_name(self, int index)
    cdef wrong_type(self, int position, str expected)
    cdef bint is_stopped(self) except -1
    cdef int spend(self, Py_ssize_t work) except -1
    cdef int check_output(self, Py_ssize_t size_bytes) except -1
    cdef int invoke(self, int number) noexcept


cdef long long to_int64(double number) noexcept
cdef long long to_int32(long long number) noexcept

@cython.locals(size=double, whole=uint64, places=int, scale=double)
cdef bytes spell(double number, int precision)

@cython.locals(bits=uint64, byte=uint64, place=Py_ssize_t)
cdef uint64 read_bits(View data, Py_ssize_t start, Py_ssize_t size, bint little_endian) noexcept

@cython.locals(sign=uint64)
cdef double as_signed(uint64 bits, Py_ssize_t size) noexcept

@cython.locals(at=Py_ssize_t, place=Py_ssize_t)
cdef int add_bits(Buffer buffer, uint64 bits, Py_ssize_t size, bint little_endian) except -1
