cpdef bytes add_plain(first, bytes second)
