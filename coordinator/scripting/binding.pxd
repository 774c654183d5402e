from protocol.buffer cimport Buffer

ctypedef const unsigned char* View

cdef enum:
    NONE = -1
    NIL, BOOLEAN, NULL_POINTER, NUMBER, STRING, TABLE, FUNCTION
    REGISTRY = -10000
    FIRST_REFERENCE = 2
    RAISE = -1


cdef struct Heap:
    size_t used, limit
    size_t checked  # up to this use, growth needs no look at the limit or at the process's room
    size_t large_blocks
    bint unprotected  # a failure would jump over the caller


cdef class State:
    cdef void* _main
    cdef void* _thread
    cdef Heap _heap

    cdef int invoke(self, int number) noexcept
    cdef Py_ssize_t used_bytes(self) noexcept
    cdef int limit_growth(self, Py_ssize_t size_bytes) except -1

    cdef int top(self) noexcept
    cdef void set_top(self, int index) noexcept
    cdef void insert(self, int index) noexcept
    cdef void replace(self, int index) noexcept
    cdef bint reserve(self, int slots) except -1

    cdef int kind(self, int index) noexcept
    cdef bint is_number(self, int index) noexcept
    cdef bint to_boolean(self, int index) noexcept
    cdef double to_number(self, int index) noexcept
    cdef Py_ssize_t length(self, int index) noexcept
    cdef View view(self, int index) except? NULL
    cdef bytes to_bytes(self, int index)
    cdef int add_as_bulk(self, int index, Buffer buffer) except -1

    cdef void push_nil(self) noexcept
    cdef void push_null(self) noexcept
    cdef void push_boolean(self, bint value) noexcept
    cdef void push_number(self, double number) noexcept
    cdef void push_copy(self, int index) noexcept
    cdef int push_bytes(self, bytes data) except -1
    cdef int push_slice(self, const void* data, Py_ssize_t start, Py_ssize_t size) except -1
    cdef int push_buffer(self, Buffer buffer) except -1
    cdef int push_table(self, Py_ssize_t items, int fields) except -1
    cdef int push_callback(self, int number) except -1

    cdef void get(self, int table) noexcept
    cdef void get_item(self, int table, int position) noexcept
    cdef bint next(self, int table) noexcept
    cdef int set(self, int table) except -1
    cdef int set_item(self, int table, int position) except -1

    cdef bint load(self, bytes code, bytes name) except -1
    cdef bint call(self, int arguments, int results, int handler) noexcept


cdef bint can_allocate(Py_ssize_t size_bytes) noexcept
cdef int add_slice(Buffer buffer, View data, Py_ssize_t start, Py_ssize_t size) except -1
cdef (double, Py_ssize_t) read_double(View text, Py_ssize_t start) noexcept
cdef unsigned long long float_to_bits(double number, Py_ssize_t size) noexcept
cdef double bits_to_float(unsigned long long bits, Py_ssize_t size) noexcept
