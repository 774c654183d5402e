cimport cython

from coordinator.db.keyspace cimport Database
from coordinator.session.call cimport Call


cpdef store_value(Database db, bytes key, value, long long deadline_ms)
@cython.locals(length=Py_ssize_t, removed=bint)
cpdef bint store(Call call, bytes key, result, bytes event) except -1
