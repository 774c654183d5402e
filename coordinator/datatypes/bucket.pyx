"""`bucket.py` on raw memory: a key and a short string share one allocation.

A dict needs an object for each, which takes twice the memory and twice the cache misses, and
whose reference counts a forked rewriter would dirty. The slots are probed linearly.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.ref cimport Py_INCREF, Py_XDECREF, PyObject
from libc.stdint cimport uint16_t, uint32_t
from libc.string cimport memcmp, memcpy, memset

cdef extern from *:
    void __builtin_prefetch(const void* address)

cdef enum:
    # Longer strings stay objects. A sorted set shares those with its tree.
    MAX_KEY_BYTES = 128
    MAX_VALUE_BYTES = 368
    REFERENCE = 0xFFFF  # in place of a size


cpdef Py_ssize_t position_of(bytes key) except -1:
    return <uint32_t>hash(key)


# A key and a value are each a *part*: a string's own bytes, or a reference to an object.

cdef inline uint16_t _size_for(part, Py_ssize_t max_bytes) noexcept:
    if type(part) is bytes and PyBytes_GET_SIZE(part) <= max_bytes:
        return PyBytes_GET_SIZE(part)
    return REFERENCE


cdef inline size_t _room(uint16_t size) noexcept:
    return sizeof(PyObject*) if size == REFERENCE else size


cdef inline void _store(char* at, uint16_t size, part) noexcept:
    cdef PyObject* reference = <PyObject*>part
    if size == REFERENCE:
        Py_INCREF(part)
        memcpy(at, &reference, sizeof(reference))
    else:
        memcpy(at, PyBytes_AS_STRING(part), size)


cdef inline PyObject* _reference(char* at, uint16_t size) noexcept:
    cdef PyObject* reference = NULL
    if size == REFERENCE:
        memcpy(&reference, at, sizeof(reference))
    return reference


cdef inline _load(char* at, uint16_t size):
    if size == REFERENCE:
        return <object>_reference(at, size)
    return PyBytes_FromStringAndSize(at, size)


cdef inline char* _key_at(Entry* entry) noexcept:
    return <char*>(entry + 1)


cdef inline char* _value_at(Entry* entry) noexcept:
    return _key_at(entry) + _room(entry.key_size)


cdef inline _key(Entry* entry):
    return _load(_key_at(entry), entry.key_size)


cdef inline _value(Entry* entry):
    return _load(_value_at(entry), entry.value_size)


cdef inline Py_ssize_t _bytes_for(Entry entry) noexcept:
    return sizeof(Entry) + _room(entry.key_size) + _room(entry.value_size)


cdef inline bint _has_key(Entry* entry, bytes key) noexcept:
    cdef const char* stored = _key_at(entry)
    cdef Py_ssize_t size = entry.key_size
    if size == REFERENCE:
        stored = PyBytes_AS_STRING(<object>_reference(_key_at(entry), REFERENCE))
        size = PyBytes_GET_SIZE(<object>_reference(_key_at(entry), REFERENCE))
    return size == PyBytes_GET_SIZE(key) and memcmp(stored, PyBytes_AS_STRING(key), size) == 0


@cython.final
cdef class Bucket:
    def __dealloc__(self):
        self._prefetch()
        for slot in self._slots:
            if slot.entry:
                self._free(slot.entry)

    def __len__(self):
        return self.size

    def __sizeof__(self):
        return sizeof(self._slots) + self._entry_bytes

    def __iter__(self):
        return iter(self.keys_between(0, 2**32))

    def values(self):
        self._prefetch()
        return [_value(slot.entry) for slot in self._slots if slot.entry]

    def items(self):
        self._prefetch()
        return [(_key(slot.entry), _value(slot.entry)) for slot in self._slots if slot.entry]

    def objects(self):
        return [
            (
                _key(slot.entry) if slot.entry.key_size == REFERENCE else None,
                _value(slot.entry) if slot.entry.value_size == REFERENCE else None,
            )
            for slot in self._slots
            if slot.entry
        ]

    def key_at(self, Py_ssize_t index):
        for slot in self._slots:
            if slot.entry:
                if index == 0:
                    return _key(slot.entry)
                index -= 1
        raise IndexError(index)

    cpdef find(self, bytes key, uint32_t position):
        cdef Entry* entry = self._slot_for(key, position).entry
        return _value(entry) if entry else None

    cpdef bint put(self, bytes key, uint32_t position, value) except -1:
        cdef Entry sizes = Entry(_size_for(key, MAX_KEY_BYTES), _size_for(value, MAX_VALUE_BYTES))
        cdef Slot* slot = self._slot_for(key, position)
        cdef Entry* old = slot.entry
        cdef PyObject* replaced
        if old and old.value_size == sizes.value_size:
            replaced = _reference(_value_at(old), old.value_size)
            _store(_value_at(old), old.value_size, value)
            Py_XDECREF(replaced)
            return False
        if not old and self.size == SLOTS - 1:  # A search ends at an empty slot.
            raise MemoryError("too many keys have the same hash")
        cdef Entry* entry = <Entry*>PyMem_Malloc(_bytes_for(sizes))
        if not entry:
            raise MemoryError
        entry[0] = sizes
        _store(_key_at(entry), entry.key_size, key)
        _store(_value_at(entry), entry.value_size, value)
        slot.entry, slot.position = entry, position
        self.size += 1
        self._entry_bytes += _bytes_for(sizes)
        if old:
            self._free(old)
        return old == NULL

    cpdef remove(self, bytes key, uint32_t position):
        cdef Slot* slot = self._slot_for(key, position)
        cdef Entry* entry = slot.entry
        if not entry:
            return None
        value = _value(entry)
        self._close_gap(slot - self._slots)
        self._free(entry)
        return value

    cpdef move_from(self, Bucket other, Py_ssize_t low):
        cdef Slot slots[SLOTS]
        cdef Py_ssize_t moving = 0
        memcpy(slots, other._slots, sizeof(slots))
        for slot in slots:
            moving += slot.entry != NULL and slot.position >= low
        if other is self or self.size + moving >= SLOTS:
            raise ValueError("the keys do not fit")
        # In proportion, because to measure each entry would be a cache miss each.
        cdef Py_ssize_t moving_bytes = other._entry_bytes * moving // max(other.size, 1)
        self._entry_bytes += moving_bytes
        other._entry_bytes -= moving_bytes
        memset(other._slots, 0, sizeof(slots))
        other.size = 0
        for slot in slots:
            if slot.entry and slot.position >= low:
                self._place(slot)
            elif slot.entry:
                other._place(slot)

    cpdef list keys_between(self, Py_ssize_t low, Py_ssize_t high):
        return [
            _key(slot.entry) for slot in self._slots if slot.entry and low <= slot.position < high
        ]

    cdef Slot* _slot_for(self, bytes key, uint32_t position) noexcept:
        """The key's slot, or the empty one that it would take."""
        cdef size_t index = position % SLOTS
        cdef Slot* slot = &self._slots[index]
        while slot.entry and not (slot.position == position and _has_key(slot.entry, key)):
            index = (index + 1) % SLOTS
            slot = &self._slots[index]
        return slot

    cdef void _place(self, Slot slot) noexcept:
        cdef size_t index = slot.position % SLOTS
        while self._slots[index].entry:
            index = (index + 1) % SLOTS
        self._slots[index] = slot
        self.size += 1

    cdef void _close_gap(self, size_t gap) noexcept:
        """Empty a slot, moving back each later key whose search would otherwise end there."""
        cdef size_t index = (gap + 1) % SLOTS
        while self._slots[index].entry:
            if (index - self._slots[index].position) % SLOTS >= (index - gap) % SLOTS:
                self._slots[gap] = self._slots[index]
                gap = index
            index = (index + 1) % SLOTS
        self._slots[gap].entry = NULL

    cdef void _free(self, Entry* entry) noexcept:
        self.size -= 1
        self._entry_bytes = max(self._entry_bytes - _bytes_for(entry[0]), 0)
        Py_XDECREF(_reference(_key_at(entry), entry.key_size))
        Py_XDECREF(_reference(_value_at(entry), entry.value_size))
        PyMem_Free(entry)

    cdef void _prefetch(self) noexcept:
        """Before a walk over all entries, so that their cache misses overlap."""
        for slot in self._slots:
            __builtin_prefetch(slot.entry)
