"""The memory of an `array("d")`. Through a list of floats, each step of a search misses the cache."""

from cpython.array cimport array


cdef const double* view_of(numbers) noexcept:
    return (<array>numbers).data.as_doubles
