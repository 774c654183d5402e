from coordinator.base.arguments cimport to_int
from coordinator.commands.data.expiry cimport base_of, meets, parse_condition, unit_of
from coordinator.commands.data.hashes cimport get_or_empty, log_values, put_pairs, remove_fields
from coordinator.commands.helpers.field_options cimport FieldWords, only_fields
from coordinator.datatypes.hash cimport Hash
from coordinator.session.call cimport Call

ctypedef long long int64

cdef int64 KEEP_DEADLINE, MAX_FIELD_DEADLINE_MS, NO_DEADLINE


cdef _set_until(Call call, bytes key, Hash fields, tuple pairs, int64 deadline_ms)
cdef _expire(Call call, bytes key, bytes form, bytes time, tuple words)
cdef _expire_at(Call call, bytes key, Hash fields, named, int64 deadline_ms)
cdef list _persist(Call call, bytes key, Hash fields, named)
cdef int64 _to_deadline_ms(Call call, bytes form, bytes text) except -1
cdef int _parse_conditions(Call call, FieldWords options) except -1
cdef int64 _parse_expiry(
    Call call, FieldWords options, bytes option, bytes opposite, int64 so_far, int64 usual
) except -3
cdef list _reply_values(Call call, Hash fields, tuple named, bint once)
cdef _reply_deadlines(Call call, bytes key, bytes form, tuple words)
cdef _reply_integers(Call call, list numbers)
