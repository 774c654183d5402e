from coordinator.base.arguments cimport to_int
from coordinator.db.journal cimport Journal
from coordinator.scripting.scripts cimport Scripting
from coordinator.session.client cimport Client

cdef Py_ssize_t _SHA_DIGITS

cdef Py_ssize_t _key_count(bytes numkeys, words, str error) except -1
