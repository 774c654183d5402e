from coordinator.base.patterns cimport Pattern
from coordinator.commands.data.expiry cimport remove
from coordinator.commands.helpers cimport scanning
from coordinator.commands.helpers.storing cimport store_value
from coordinator.db.keyspace cimport Database
from coordinator.session.call cimport Call


cdef list _matching(Database db, list keys, Pattern pattern)
cdef bint _rename(Call call, bytes key, bytes new_key, bint replace) except -1
