cimport cython

ctypedef const unsigned char* view
ctypedef Py_ssize_t offset


@cython.final
cdef class Pattern:
    cdef bytes _text
    cdef bint _ignore_case
    cdef readonly bint matches_all

    cpdef bint matches(self, bytes text) except -1


@cython.locals(at=offset, index=offset, after_star=offset, star_index=offset)
cdef bint _matches(view pattern, offset end, view text, Py_ssize_t size) noexcept
cdef offset _step(view pattern, offset at, offset end, int byte) noexcept
@cython.locals(negated=bint, found=bint, low=int, high=int)
cdef offset _step_over_choice(view pattern, offset at, offset end, int byte) noexcept
