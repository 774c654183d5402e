cimport cython

from coordinator.base.arguments cimport is_option, to_int_between
from coordinator.datatypes.table cimport random_index
from coordinator.session.call cimport Call

ctypedef Py_ssize_t ssize

cdef ssize _DRAW_COST


@cython.locals(size=ssize, members=list, at=ssize, other=ssize, chosen=dict)
cpdef list distinct(population, ssize count)
@cython.locals(count=ssize, members=list, reply_bytes=ssize)
cpdef reply_random(Call call, bytes key, kind, tuple options, with_values=*, reply_value=*)
@cython.locals(count=ssize)
cdef ssize _parse_count(tuple options, bytes with_values) except? -1
@cython.locals(members=list, _=ssize)
cdef list _repeats(population, ssize count)
