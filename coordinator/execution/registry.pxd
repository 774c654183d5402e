cimport cython

from coordinator.session.command cimport Command


@cython.final
cdef class CommandTable:
    cdef readonly dict commands, replay_only
    cdef dict _spellings

    @cython.locals(found=Command, parent=Command)
    cpdef Command find(self, list argv)
