cimport cython

from coordinator.session.command cimport Command


@cython.final
cdef class CommandTable:
    cdef readonly dict commands, offered
    cdef dict _spellings, _new_names

    @cython.locals(found=Command)
    cpdef Command find(self, list argv)
    @cython.locals(found=Command)
    cpdef Command find_logged(self, list argv, bint from_redis)


cdef Command _subcommand(Command parent, list argv)
