cpdef call_with(function, first, list words, Py_ssize_t start)
