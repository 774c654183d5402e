cdef const double* view_of(numbers) noexcept
