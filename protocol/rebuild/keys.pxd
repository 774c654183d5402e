cimport cython

from protocol.buffer cimport Buffer
from protocol.memory.integers cimport to_text
from protocol.memory.listpack cimport Listpack, offset
from protocol.memory.scores cimport score_at
from protocol.numbers cimport format_float

cdef Py_ssize_t _CHUNK_BYTES, _SLICE_BYTES


cdef _commands(record, redis_6)
@cython.locals(listpack=Listpack, words=list, at=offset, score_offset=offset)
cdef list _words_of(kind, piece)
