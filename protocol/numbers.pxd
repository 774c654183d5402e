cimport cython


@cython.locals(
    view="const unsigned char*",
    length=Py_ssize_t,
    first=Py_ssize_t,
    index=Py_ssize_t,
    digit=int,
    negative=bint,
    magnitude=cython.ulonglong,
)
cpdef parse_int(bytes text)

@cython.locals(view="const unsigned char*", whole=cython.longlong, index=Py_ssize_t)
cpdef parse_float(bytes text)
