cimport cython


@cython.locals(pieces=list)
cpdef bytes encode_frames(log_id, frames, synced)
@cython.locals(text=bytes)
cdef bytes _mark(salt, number, time_ms, synced, body)
