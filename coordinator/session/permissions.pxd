cimport cython

from coordinator.acl.user cimport Selector, User
from coordinator.session.command cimport Command


@cython.locals(selector=Selector)
cpdef find_denial(User user, Command command, list argv)
cdef _check(Selector selector, Command command, list argv)
@cython.locals(position=Py_ssize_t)
cdef _check_channels(Selector selector, list names, bint are_patterns)
@cython.locals(position=Py_ssize_t, needed=list)
cdef _check_keys(Selector selector, Command command, list argv)
