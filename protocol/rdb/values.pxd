from protocol.rdb.source cimport Source


cpdef tuple read_value(Source source, int encoding)
cdef list _strings(Source source, Py_ssize_t count)
cdef list _read_list_nodes(Source source, bint listpacks)
cdef dict _read_sorted_set(Source source, bint binary)
