"""`bucket.py` on raw memory: a key, a short value and a deadline share one allocation.

An object for each would take several times the memory and the cache misses, and a forked child
would dirty the pages of their reference counts. No index is checked.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.list cimport PyList_GET_ITEM
from cpython.ref cimport Py_DECREF, Py_INCREF, PyObject
from libc.stdint cimport INT64_MAX, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memmove

from protocol.buffer cimport Buffer
from protocol.memory.allocator cimport account, allocate, allocation_bytes, reallocate, release
from protocol.memory.block cimport Block

cdef extern from "Python.h":
    void __builtin_prefetch(const void* address)
    Py_ssize_t reference_count "Py_REFCNT"(PyObject* instance)
    ctypedef struct PyByteArrayObject:
        Py_ssize_t ob_alloc

cdef enum:
    NO_DEADLINE = -1
    WORD = 8  # a reference, a float or a deadline
    LONG_KEY = 0xFF  # in place of a size: the key is a reference
    MAX_INLINE_BYTES = 1024  # above this, an object's header is small change
    MAX_COPIED_BYTES = 64 * 1024
    BYTES_HEADER = 33
    OBJECT_BYTES = 64  # of a bucket, or a bytearray

    # The low bits of `form` say what stands in the value's place.
    KIND = 0x0F
    STRING = 0
    FLOAT = 1
    LONG_STRING = 2  # a reference
    EDITED_STRING = 3  # a reference to a bytearray, and the bytes that it is counted with
    OBJECT = 4  # a reference to something that counts itself
    FIRST_BLOCK = 5  # the bytes of a block, of type `_block_types[kind - FIRST_BLOCK]`

    HAS_DEADLINE = 0x10
    IS_OPEN = 0x20

    ACCESS_LOW = (1 << ACCESS_LOW_BITS) - 1

cdef list _block_types = []


cpdef Py_ssize_t position_of(bytes key) except -1:
    return <uint32_t>hash(key)


cdef inline uint64_t _packed(Entry* entry) noexcept:
    return <uint64_t>entry << (ACCESS_LOW_BITS - ALIGNMENT_BITS)


cdef int _check_addresses(Py_ssize_t size) except -1:
    cdef Entry* entry = <Entry*>allocate(size)
    cdef bint fits = entry_of(Slot(_packed(entry), 0)) == entry
    release(entry, size)
    if not fits:
        raise ImportError("this allocator's addresses do not fit a slot; set AOFD_INTERPRETED=1")


_check_addresses(WORD)
_check_addresses(MAX_INLINE_BYTES)


cdef inline PyObject* _reference(char* at) noexcept:
    cdef PyObject* reference
    memcpy(&reference, at, WORD)
    return reference


cdef inline void _set_reference(char* at, instance) noexcept:
    cdef PyObject* reference = <PyObject*>instance
    Py_INCREF(instance)
    memcpy(at, &reference, WORD)


cdef inline long long _number(char* at) noexcept:
    cdef long long number
    memcpy(&number, at, WORD)
    return number


cdef inline Py_ssize_t _string_bytes(PyObject* string) noexcept:
    return allocation_bytes(BYTES_HEADER + PyBytes_GET_SIZE(<object>string))


cdef inline char* _key_at(Entry* entry) noexcept:
    return <char*>(entry + 1)


cdef inline char* _value_at(Entry* entry) noexcept:
    return _key_at(entry) + (WORD if entry.key_size == LONG_KEY else entry.key_size)


cdef inline char* _key_span(Entry* entry, Py_ssize_t* size) noexcept:
    if entry.key_size != LONG_KEY:
        size[0] = entry.key_size
        return _key_at(entry)
    size[0] = PyBytes_GET_SIZE(<object>_reference(_key_at(entry)))
    return PyBytes_AS_STRING(<object>_reference(_key_at(entry)))


cdef inline bytes _key(Entry* entry):
    cdef Py_ssize_t size
    cdef char* start = _key_span(entry, &size)
    return PyBytes_FromStringAndSize(start, size)


cdef inline long long _deadline(Entry* entry) noexcept:
    if entry.form & HAS_DEADLINE:
        return _number(_value_at(entry) + entry.value_size)
    return NO_DEADLINE


cdef inline Py_ssize_t _entry_bytes(Entry* entry, Py_ssize_t value_size, bint timed) noexcept:
    return _value_at(entry) - <char*>entry + value_size + WORD * timed


cdef inline bint _is_reference(Entry* entry) noexcept:
    return LONG_STRING <= entry.form & KIND <= OBJECT


cdef inline int _kind_for(value, Py_ssize_t* size) noexcept:
    size[0] = WORD
    if type(value) is bytes:
        if PyBytes_GET_SIZE(value) > MAX_INLINE_BYTES:
            return LONG_STRING
        size[0] = PyBytes_GET_SIZE(value)
        return STRING
    if type(value) is bytearray:
        size[0] = 2 * WORD
        return EDITED_STRING
    return FLOAT if type(value) is float else OBJECT


cdef void _count_edited(char* at, long long counted_bytes) noexcept:
    cdef long long size = OBJECT_BYTES + (<PyByteArrayObject*>_reference(at)).ob_alloc
    account(size - counted_bytes)
    memcpy(at + WORD, &size, WORD)


cdef inline int _store(Entry* entry, int kind, value) except -1:
    cdef char* at = _value_at(entry)
    cdef double number
    entry.form = entry.form & ~KIND | kind
    if kind == STRING:
        memcpy(at, PyBytes_AS_STRING(value), entry.value_size)
    elif kind == FLOAT:
        number = value
        memcpy(at, &number, WORD)
    else:
        _set_reference(at, value)
        if kind == LONG_STRING:
            account(_string_bytes(<PyObject*>value))
        elif kind == EDITED_STRING:
            _count_edited(at, 0)


cdef inline _load(Entry* entry):
    cdef char* at = _value_at(entry)
    cdef int kind = entry.form & KIND
    cdef double number
    if kind == STRING:
        return PyBytes_FromStringAndSize(at, entry.value_size)
    if kind == FLOAT:
        memcpy(&number, at, WORD)
        return number
    if kind < FIRST_BLOCK:
        return <object>_reference(at)
    cdef type block_type = _block_types[kind - FIRST_BLOCK]
    cdef Block block = block_type.__new__(block_type)
    block.assign_from(at, entry.value_size)
    return block


cdef _load_untouched(Entry* entry):
    cdef PyObject* string
    if entry.form & KIND == LONG_STRING:
        string = _reference(_value_at(entry))
        if PyBytes_GET_SIZE(<object>string) < MAX_COPIED_BYTES:
            return PyBytes_AS_STRING(<object>string)[: PyBytes_GET_SIZE(<object>string)]
    elif entry.form & KIND == EDITED_STRING:
        string = _reference(_value_at(entry))
        if PyByteArray_GET_SIZE(<object>string) < MAX_COPIED_BYTES:
            return PyByteArray_AS_STRING(<object>string)[: PyByteArray_GET_SIZE(<object>string)]
    return _load(entry)


cdef inline Py_ssize_t _referent_bytes(Entry* entry) noexcept:
    """What the value counts for outside the entry, unless it counts itself."""
    if entry.form & KIND == LONG_STRING:
        return _string_bytes(_reference(_value_at(entry)))
    return _number(_value_at(entry) + WORD) if entry.form & KIND == EDITED_STRING else 0


cdef void _free(Entry* entry) noexcept:
    if entry.key_size == LONG_KEY:
        account(-_string_bytes(_reference(_key_at(entry))))
        Py_DECREF(<object>_reference(_key_at(entry)))
    if _is_reference(entry):
        account(-_referent_bytes(entry))
        Py_DECREF(<object>_reference(_value_at(entry)))
    release(entry, _entry_bytes(entry, entry.value_size, entry.form & HAS_DEADLINE != 0))


cdef int _block_kind(Block block) except -1:
    cdef Py_ssize_t at
    for at in range(len(_block_types)):
        if _block_types[at] is type(block):
            return FIRST_BLOCK + at
    if FIRST_BLOCK + len(_block_types) > KIND:
        return OBJECT
    _block_types.append(type(block))
    return FIRST_BLOCK + len(_block_types) - 1


cpdef tuple read_untouched(list directory, Py_ssize_t place, bint as_rows):
    cdef PyObject* bucket = PyList_GET_ITEM(directory, place)
    cdef Entry* entry
    cdef Py_ssize_t index
    cdef list found = []
    for index in range((<Bucket>bucket).count):
        __builtin_prefetch(entry_of((<Bucket>bucket)._slots[index]))
    for index in range((<Bucket>bucket).count):
        entry = entry_of((<Bucket>bucket)._slots[index])
        if as_rows:
            found.append((_key(entry), _load_untouched(entry), _deadline(entry)))
        else:
            found.append(_key(entry))
            found.append(_load_untouched(entry))
    return place + (len(directory) >> (<Bucket>bucket).depth), found


@cython.final
cdef class Bucket:
    def __cinit__(self):
        self.earliest_ms = INT64_MAX
        account(OBJECT_BYTES)

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.count):
            _free(entry_of(self._slots[index]))
        release(self._slots, self._capacity * sizeof(Slot))
        account(-OBJECT_BYTES)

    cdef Py_ssize_t guess(self, uint32_t position) noexcept:
        """Positions are spread evenly, so this index is off by a few slots."""
        cdef uint32_t share = <uint64_t>position << self.depth
        return <uint64_t>share * self.count >> 32

    cpdef Py_ssize_t index_from(self, uint32_t position) noexcept:
        cdef Py_ssize_t index = self.guess(position)
        while index < self.count and self._slots[index].position < position:
            index += 1
        while index and self._slots[index - 1].position >= position:
            index -= 1
        return index

    cpdef Py_ssize_t find(self, bytes key, uint32_t position) noexcept:
        cdef Py_ssize_t size, index = self.index_from(position)
        cdef char* start
        while index < self.count and self._slots[index].position == position:
            start = _key_span(entry_of(self._slots[index]), &size)
            if size == PyBytes_GET_SIZE(key) and memcmp(start, PyBytes_AS_STRING(key), size) == 0:
                return index
            index += 1
        return ~index

    cpdef Py_ssize_t position(self, Py_ssize_t index) noexcept:
        return self._slots[index].position

    cpdef bytes key(self, Py_ssize_t index):
        return _key(entry_of(self._slots[index]))

    cpdef value(self, Py_ssize_t index):
        return _load(entry_of(self._slots[index]))

    cpdef referent(self, Py_ssize_t index):
        cdef Entry* entry = entry_of(self._slots[index])
        return <object>_reference(_value_at(entry)) if entry.form & KIND == OBJECT else None

    cpdef long long deadline(self, Py_ssize_t index) noexcept:
        return _deadline(entry_of(self._slots[index]))

    cpdef Py_ssize_t access(self, Py_ssize_t index) noexcept:
        cdef Slot slot = self._slots[index]
        return entry_of(slot).access_high << ACCESS_LOW_BITS | slot.address_and_access & ACCESS_LOW

    cpdef void set_access(self, Py_ssize_t index, Py_ssize_t access) noexcept:
        cdef Entry* entry = entry_of(self._slots[index])
        self._slots[index].address_and_access = _packed(entry) | access & ACCESS_LOW
        if entry.access_high != access >> ACCESS_LOW_BITS:
            entry.access_high = access >> ACCESS_LOW_BITS

    cpdef Py_ssize_t entry_bytes(self, Py_ssize_t index) noexcept:
        cdef Entry* entry = entry_of(self._slots[index])
        cdef Py_ssize_t size = _entry_bytes(entry, entry.value_size, entry.form & HAS_DEADLINE != 0)
        size = sizeof(Slot) + allocation_bytes(size) + _referent_bytes(entry)
        if entry.key_size == LONG_KEY:
            size += _string_bytes(_reference(_key_at(entry)))
        return size

    cpdef int reply(self, Buffer buffer, bint keys, bint values) except -1:
        cdef Py_ssize_t index, size
        cdef Entry* entry
        cdef char* start
        self.prefetch(0, self.count)
        for index in range(self.count):
            entry = entry_of(self._slots[index])
            if keys:
                start = _key_span(entry, &size)
                buffer.add_bulk_from(start, size)
            if values and entry.form & KIND == STRING:
                buffer.add_bulk_from(_value_at(entry), entry.value_size)
            elif values:
                buffer.add_bulk(_load(entry))

    cpdef void prefetch(self, Py_ssize_t start, Py_ssize_t stop) noexcept:
        cdef Py_ssize_t index
        for index in range(start, min(stop, self.count)):
            __builtin_prefetch(entry_of(self._slots[index]))

    cpdef int insert(
        self, Py_ssize_t index, uint32_t position, bytes key, value, long long deadline_ms
    ) except -1:
        cdef Py_ssize_t size
        cdef int kind = _kind_for(value, &size)
        cdef bint timed = deadline_ms != NO_DEADLINE
        cdef Entry header = Entry(min(len(key), LONG_KEY), HAS_DEADLINE * timed, 0, size)
        self._reserve(self.count + 1)
        cdef Entry* entry = <Entry*>allocate(_entry_bytes(&header, size, timed))
        entry[0] = header
        if entry.key_size == LONG_KEY:
            _set_reference(_key_at(entry), key)
            account(_string_bytes(<PyObject*>key))
        else:
            memcpy(_key_at(entry), PyBytes_AS_STRING(key), entry.key_size)
        _store(entry, kind, value)
        self._note_deadline(entry, deadline_ms)
        memmove(self._slots + index + 1, self._slots + index, (self.count - index) * sizeof(Slot))
        self._slots[index] = Slot(_packed(entry), position)
        self.count += 1
        self.deadline_count += timed

    cpdef int replace(self, Py_ssize_t index, value, long long deadline_ms) except -1:
        cdef Entry* entry = entry_of(self._slots[index])
        cdef PyObject* old = _reference(_value_at(entry)) if _is_reference(entry) else NULL
        cdef Py_ssize_t size, old_bytes = _referent_bytes(entry)
        cdef int kind = _kind_for(value, &size)
        entry = self._resize(index, size, deadline_ms != NO_DEADLINE)
        _store(entry, kind, value)
        self._note_deadline(entry, deadline_ms)
        if old:
            account(-old_bytes)
            Py_DECREF(<object>old)

    cpdef int set_deadline(self, Py_ssize_t index, long long deadline_ms) except -1:
        cdef Py_ssize_t size = entry_of(self._slots[index]).value_size
        self._note_deadline(self._resize(index, size, deadline_ms != NO_DEADLINE), deadline_ms)

    cpdef int remove(self, Py_ssize_t index) except -1:
        cdef Entry* entry = entry_of(self._slots[index])
        self.count -= 1
        self.deadline_count -= entry.form & HAS_DEADLINE != 0
        memmove(self._slots + index, self._slots + index + 1, (self.count - index) * sizeof(Slot))
        _free(entry)
        self._reserve(self.count)

    cpdef int move_from(self, Bucket other, Py_ssize_t start) except -1:
        cdef Py_ssize_t index, moving = other.count - start, timed = 0
        self._reserve(self.count + moving)
        for index in range(start, other.count):
            if other.deadline_count:
                timed += entry_of(other._slots[index]).form & HAS_DEADLINE != 0
            self._slots[self.count + index - start] = other._slots[index]
        self.count += moving
        self.deadline_count += timed
        self.earliest_ms = min(self.earliest_ms, other.earliest_ms)
        other.count = start
        other.deadline_count -= timed
        other._reserve(start)

    cpdef bint open(self, Py_ssize_t index) except -1:
        cdef Entry* entry = entry_of(self._slots[index])
        if entry.form & KIND < EDITED_STRING or entry.form & IS_OPEN:
            return False
        if entry.form & KIND >= FIRST_BLOCK:
            _store(entry, OBJECT, _load(entry))  # The entry keeps its size, for the way back.
        entry.form |= IS_OPEN
        return True

    cpdef bint close(self, Py_ssize_t index) except -1:
        cdef Entry* entry = entry_of(self._slots[index])
        cdef int kind = entry.form & KIND
        cdef PyObject* reference = _reference(_value_at(entry)) if _is_reference(entry) else NULL
        if kind == EDITED_STRING:
            _count_edited(_value_at(entry), _referent_bytes(entry))
            if reference_count(reference) > 1:
                return False
        elif kind == OBJECT:
            if _fits_inline(<object>reference):
                if reference_count(reference) > 1:
                    return False
                kind = _block_kind(<Block>reference)
            size = WORD if kind == OBJECT else (<Block>reference).size
            deadline_ms = _deadline(entry)
            entry = self._resize(index, size, deadline_ms != NO_DEADLINE)
            self._note_deadline(entry, deadline_ms)
            if kind != OBJECT:
                memcpy(_value_at(entry), (<Block>reference).data, size)
                Py_DECREF(<object>reference)
        entry.form = entry.form & ~(KIND | IS_OPEN) | kind
        return True

    cdef int _reserve(self, Py_ssize_t count) except -1:
        """Have room for that many slots, and little more. Shrinking never fails."""
        cdef Py_ssize_t capacity = (count + 3 + (count >> 4)) & ~3 or 4
        if count > self._capacity or capacity + 8 < self._capacity:
            self._slots = <Slot*>reallocate(
                self._slots, self._capacity * sizeof(Slot), capacity * sizeof(Slot)
            )
            self._capacity = capacity

    cdef Entry* _resize(self, Py_ssize_t index, Py_ssize_t value_size, bint timed) except NULL:
        """The caller then writes the deadline, which may have a new place."""
        cdef Entry* entry = entry_of(self._slots[index])
        cdef bint was_timed = entry.form & HAS_DEADLINE != 0
        if value_size != entry.value_size or timed != was_timed:
            entry = <Entry*>reallocate(
                entry,
                _entry_bytes(entry, entry.value_size, was_timed),
                _entry_bytes(entry, value_size, timed),
            )
            self._slots[index].address_and_access &= ACCESS_LOW
            self._slots[index].address_and_access |= _packed(entry)
            entry.value_size = value_size
            entry.form = entry.form & ~HAS_DEADLINE | HAS_DEADLINE * timed
            self.deadline_count += timed - was_timed
        return entry

    cdef void _note_deadline(self, Entry* entry, long long deadline_ms) noexcept:
        if deadline_ms != NO_DEADLINE:
            memcpy(_value_at(entry) + entry.value_size, &deadline_ms, WORD)
            self.earliest_ms = min(self.earliest_ms, deadline_ms)


cdef inline bint _fits_inline(value) except -1:
    return (
        isinstance(value, Block)
        and WORD <= (<Block>value).size <= MAX_INLINE_BYTES
        and (<Block>value).is_block()
    )
