"""`allocator.py` on raw memory.

The memory is Python's: pools for up to 512 bytes, and `malloc` above. `PYTHONMALLOC=malloc` makes
all of it `malloc`'s, where AddressSanitizer sees it. A caller says how much it frees, so an
allocation needs no header.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc, PyMem_Realloc
from cpython.object cimport Py_TYPE, Py_TPFLAGS_HAVE_GC

cdef extern from *:
    int __builtin_clzll(unsigned long long number)

cdef extern from *:
    """
    #ifdef __GLIBC__
    #include <malloc.h>
    #else
    #define malloc_trim(pad) 0
    #endif
    """
    int malloc_trim(size_t pad)

cdef extern from *:
    """
    #ifdef __SANITIZE_ADDRESS__
    #define IS_SANITIZED 1
    #else
    #define IS_SANITIZED 0
    #endif
    """
    bint IS_SANITIZED

cdef enum:
    ALIGNMENT = 16
    POOLED_BYTES = 512
    STEPS_PER_DOUBLING = 32
    COLLECTOR_HEADER_BYTES = 16

cdef Py_ssize_t _used_bytes = 0
cdef Py_ssize_t _until_failure = -1


cpdef Py_ssize_t allocation_bytes(Py_ssize_t size) noexcept:
    cdef Py_ssize_t step = ALIGNMENT
    if IS_SANITIZED:  # Spare room would hide an overrun.
        return size
    if size > POOLED_BYTES:  # Steps, so that most appends need no `realloc`.
        step = (<size_t>1 << (63 - __builtin_clzll(size))) // STEPS_PER_DOUBLING
    return (size + step - 1) & -step


cpdef Py_ssize_t used_bytes() noexcept:
    return _used_bytes


def trim_heap():
    malloc_trim(0)


def fail_allocation(Py_ssize_t after):
    global _until_failure
    _until_failure = after


cdef inline int _count_down() except -1:
    global _until_failure
    if _until_failure >= 0:
        _until_failure -= 1
        if _until_failure < 0:
            raise MemoryError


cdef void account(Py_ssize_t change_bytes) noexcept:
    """For memory that a value holds in Python's objects."""
    global _used_bytes
    _used_bytes += change_bytes


cdef void* allocate(Py_ssize_t size) except NULL:
    _count_down()
    cdef void* memory = PyMem_Malloc(allocation_bytes(size))
    if memory == NULL:
        raise MemoryError
    account(allocation_bytes(size))
    return memory


cdef void* reallocate(void* memory, Py_ssize_t size, Py_ssize_t new_size) except NULL:
    """Shrinking never fails. If growing does, `memory` is as it was."""
    cdef Py_ssize_t change_bytes = allocation_bytes(new_size) - allocation_bytes(size)
    if new_size > size:
        _count_down()
    if change_bytes == 0:
        return memory
    cdef void* moved = PyMem_Realloc(memory, allocation_bytes(new_size))
    if moved == NULL and change_bytes > 0:
        raise MemoryError
    account(change_bytes)
    return moved if moved else memory


cdef void release(void* memory, Py_ssize_t size) noexcept:
    account(-allocation_bytes(size))
    PyMem_Free(memory)


cdef inline Py_ssize_t _object_bytes(instance) noexcept:
    cdef Py_ssize_t size = Py_TYPE(instance).tp_basicsize
    if Py_TYPE(instance).tp_flags & Py_TPFLAGS_HAVE_GC:
        size += COLLECTOR_HEADER_BYTES
    return allocation_bytes(size)


cdef class Counted:
    def __cinit__(self):
        account(_object_bytes(self))

    def __dealloc__(self):
        account(-_object_bytes(self) - self.charged_bytes)

    cpdef void charge(self, Py_ssize_t change_bytes) noexcept:
        self.charged_bytes += change_bytes
        account(change_bytes)

    cpdef Py_ssize_t own_bytes(self) noexcept:
        return _object_bytes(self) + self.charged_bytes
