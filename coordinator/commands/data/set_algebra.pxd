cimport cython

from coordinator.base.arguments cimport is_option, to_count, to_int_between
from coordinator.commands.data.sets cimport reply_members
from coordinator.commands.helpers.storing cimport store
from coordinator.datatypes.set cimport Set
from coordinator.session.call cimport Call


@cython.locals(smallest=Set, other=Set, others=list, members=list)
cdef list _common(list sets, Py_ssize_t limit)
@cython.locals(members=Set)
cdef Set _union(Call call, list sets)
@cython.locals(first=Set, other=Set, result=Set, remaining=list)
cdef Set _difference(Call call, list sets)
cdef _add_all(Call call, Set result, list members)
cdef list _sets(Call call, tuple keys)
