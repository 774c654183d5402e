cdef long long of_range(
    const unsigned char* view, long long start, long long end, unsigned int value
) except -1
