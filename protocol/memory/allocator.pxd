cdef void* allocate(Py_ssize_t size) except NULL
cdef void* reallocate(void* memory, Py_ssize_t size, Py_ssize_t new_size) except NULL
cdef void release(void* memory, Py_ssize_t size) noexcept
cdef void account(Py_ssize_t change_bytes) noexcept
cpdef Py_ssize_t allocation_bytes(Py_ssize_t size) noexcept
cpdef Py_ssize_t used_bytes() noexcept


cdef class Counted:
    cdef readonly Py_ssize_t charged_bytes

    cpdef void charge(self, Py_ssize_t change_bytes) noexcept
    cpdef Py_ssize_t own_bytes(self) noexcept
