"""`binding.py` without ctypes, and with an allocator of its own.

Lua reports a lack of memory with a `longjmp`. So what may allocate runs in `perform`, which is C,
under `lua_pcall`. That doubles its cost, and is left out while no allocation can fail: while all
blocks are small, any one operation needs less than the reserve from which `_allocate` would serve
it.
"""

import os
from importlib.util import find_spec

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdlib cimport free, malloc, realloc, strtod
from libc.string cimport memcpy
from posix.dlfcn cimport RTLD_NOW, dlerror, dlopen
from posix.mman cimport MAP_ANONYMOUS, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE, mmap, munmap

from coordinator.scripting.errors import LuaError

cdef extern from *:
    """
    #include <dlfcn.h>

    typedef int (*CFunction)(void*);
    typedef void* (*Allocator)(void*, void*, size_t, size_t);

    #define LUA_FUNCTIONS(F) \
        F(void*, lua_newstate, Allocator, void*) F(void, lua_close, void*) \
        F(int, luaopen_base, void*) F(int, luaopen_debug, void*) F(int, luaopen_math, void*) \
        F(int, luaopen_string, void*) F(int, luaopen_table, void*) \
        F(int, lua_gettop, void*) F(void, lua_settop, void*, int) \
        F(void, lua_insert, void*, int) F(void, lua_replace, void*, int) \
        F(int, lua_checkstack, void*, int) F(int, lua_type, void*, int) \
        F(int, lua_isnumber, void*, int) F(int, lua_toboolean, void*, int) \
        F(double, lua_tonumber, void*, int) F(void*, lua_touserdata, void*, int) \
        F(size_t, lua_objlen, void*, int) F(const char*, lua_tolstring, void*, int, size_t*) \
        F(void, lua_pushnil, void*) F(void, lua_pushboolean, void*, int) \
        F(void, lua_pushnumber, void*, double) F(void, lua_pushvalue, void*, int) \
        F(void, lua_pushlightuserdata, void*, void*) \
        F(void, lua_pushlstring, void*, const char*, size_t) \
        F(void, lua_pushcclosure, void*, CFunction, int) F(void, lua_createtable, void*, int, int) \
        F(void, lua_rawget, void*, int) F(void, lua_rawgeti, void*, int, int) \
        F(void, lua_rawset, void*, int) F(void, lua_rawseti, void*, int, int) \
        F(int, lua_next, void*, int) F(int, lua_error, void*) \
        F(int, luaL_loadbuffer, void*, const char*, size_t, const char*) \
        F(void, lua_call, void*, int, int) F(int, lua_getmetatable, void*, int) \
        F(CFunction, lua_tocfunction, void*, int) F(const char*, lua_getupvalue, void*, int, int) \
        F(void, lua_setfield, void*, int, const char*) \
        F(int, lua_pcall, void*, int, int, int) F(int, lua_cpcall, void*, CFunction, void*)
    #define DECLARE(result, name, ...) static result (*name)(__VA_ARGS__);
    #define RESOLVE(result, name, ...) if (!(*(void**)&name = dlsym(library, #name))) return 0;
    LUA_FUNCTIONS(DECLARE)
    static int resolve(void* library) { LUA_FUNCTIONS(RESOLVE) return 1; }

    /* Lua calls this for every callback, so that an error is raised once the callback is over. */
    static CFunction dispatch;
    static int enter(void* L) {
        int results = dispatch(L);
        return results < 0 ? lua_error(L) : results;
    }

    enum { GROW_STACK, NEW_STRING, NEW_TABLE, NEW_CALLBACK, SET_FIELD };
    static struct { int kind, fields; const char* data; size_t size; } job;
    static int perform(void* L) {
        switch (job.kind) {
        case NEW_STRING: lua_pushlstring(L, job.data, job.size); break;
        case NEW_TABLE: lua_createtable(L, (int)job.size, job.fields); break;
        case NEW_CALLBACK: lua_pushcclosure(L, enter, 2); break;
        case SET_FIELD: lua_insert(L, 1); lua_rawset(L, 1); break;
        default: return 0;
        }
        return 1;
    }

    /* See `_SHORTCUTS` in `binding.py`. The original runs in place, and finds its upvalue here. */
    #define UPVALUE(number) (-10002 - number)
    static int choose(void* L, int needs_guard) {
        if (!needs_guard) return lua_tocfunction(L, UPVALUE(2))(L);
        lua_pushvalue(L, UPVALUE(3));
        lua_insert(L, 1);
        lua_call(L, lua_gettop(L) - 1, -1);
        return lua_gettop(L);
    }
    static int if_metatable(void* L) {
        int has_one = lua_getmetatable(L, 1);
        if (has_one) lua_settop(L, -2);
        return choose(L, has_one);
    }
    static int if_second(void* L) { return choose(L, lua_gettop(L) > 1); }
    static int if_long_second(void* L) {
        return choose(L, lua_type(L, 2) == 4 && lua_objlen(L, 2) > lua_tonumber(L, UPVALUE(4)));
    }
    static int new_shortcut(void* L) {
        lua_settop(L, 3);
        if (!lua_getupvalue(L, 1, 1)) lua_pushnil(L);
        lua_insert(L, 1);
        lua_pushcclosure(L, lua_tocfunction(L, UPVALUE(1)), 4);
        return 1;
    }

    static int open_binding(void* L) {
        const char* names[] = {"guard_if_metatable", "guard_if_second", "guard_if_long_second"};
        CFunction shortcuts[] = {if_metatable, if_second, if_long_second};
        for (int at = 0; at < 3; at++) {
            lua_pushcclosure(L, shortcuts[at], 0);
            lua_pushcclosure(L, new_shortcut, 1);
            lua_setfield(L, -10002, names[at]);
        }
        lua_pushcclosure(L, perform, 0);
        lua_rawseti(L, -10000, 1);
        return 0;
    }

    #ifdef __SANITIZE_ADDRESS__
    #define MAX_CACHED_BYTES 0
    #else
    #define MAX_CACHED_BYTES (256 << 10)
    #endif
    """
    ctypedef int (*CFunction)(void*) noexcept
    ctypedef void* (*Allocator)(void*, void*, size_t, size_t) noexcept
    enum: GROW_STACK, NEW_STRING, NEW_TABLE, NEW_CALLBACK, SET_FIELD
    ctypedef struct Job:
        int kind, fields
        const char* data
        size_t size
    Job job
    const size_t MAX_CACHED_BYTES
    CFunction dispatch, open_binding
    CFunction luaopen_base, luaopen_debug, luaopen_math, luaopen_string, luaopen_table
    bint resolve(void*)
    void* lua_newstate(Allocator, void*)
    void lua_close(void*)
    int lua_gettop(void*)
    void lua_settop(void*, int)
    void lua_insert(void*, int)
    void lua_replace(void*, int)
    bint lua_checkstack(void*, int)
    int lua_type(void*, int)
    bint lua_isnumber(void*, int)
    bint lua_toboolean(void*, int)
    double lua_tonumber(void*, int)
    void* lua_touserdata(void*, int)
    size_t lua_objlen(void*, int)
    const char* lua_tolstring(void*, int, size_t*)
    void lua_pushnil(void*)
    void lua_pushboolean(void*, int)
    void lua_pushnumber(void*, double)
    void lua_pushvalue(void*, int)
    void lua_pushlightuserdata(void*, void*)
    void lua_pushlstring(void*, const char*, size_t)
    void lua_createtable(void*, int, int)
    void lua_rawget(void*, int)
    void lua_rawgeti(void*, int, int)
    void lua_rawset(void*, int)
    void lua_rawseti(void*, int, int)
    bint lua_next(void*, int)
    int luaL_loadbuffer(void*, const char*, size_t, const char*)
    int lua_pcall(void*, int, int, int)
    int lua_cpcall(void*, CFunction, void*)

cdef enum:
    PERFORM = 1  # its place in the registry
    FIRST_UPVALUE = -10003
    SECOND_UPVALUE = -10004
    OUT_OF_MEMORY = 4  # a status of `lua_pcall`
    SPARE_SLOTS = 3
    ITEM_BYTES = 16
    HEADROOM_BYTES = 8 << 20
    CHECK_EVERY_BYTES = 1 << 20
    SMALL_BYTES = 128 << 10
    # The most that one operation takes is a table's two parts, as twice as many nodes of 40 bytes.
    RESERVE_BYTES = 16 * SMALL_BYTES
    # The collector frees blocks by the thousand, of which `malloc` keeps only seven at hand.
    SIZE_CLASSES = 16
    CACHED_BLOCK_BYTES = 16 * SIZE_CLASSES - 8

cdef double _reserve[RESERVE_BYTES >> 3]  # Untouched, it takes no memory.
cdef size_t _reserve_used = 0, _reserve_blocks = 0
cdef void* _cached[SIZE_CLASSES]  # Each free block begins with the address of the next.
cdef size_t _cached_bytes = 0


cdef inline bint _is_reserve(void* block) noexcept:
    return <size_t>block - <size_t>_reserve < RESERVE_BYTES


cdef inline bint _is_cacheable(size_t size) noexcept:
    return MAX_CACHED_BYTES > 0 and size <= CACHED_BLOCK_BYTES


cdef inline void* _take(size_t size) noexcept:
    global _cached_bytes
    if not _is_cacheable(size):
        return malloc(size)
    cdef size_t size_class = (size + 7) >> 4
    cdef void* block = _cached[size_class]
    if block == NULL:
        return malloc(16 * size_class + 8)
    _cached[size_class] = (<void**>block)[0]
    _cached_bytes -= 16 * size_class + 8
    return block


cdef inline void _release(void* block, size_t size) noexcept:
    global _reserve_used, _reserve_blocks, _cached_bytes
    cdef size_t size_class = (size + 7) >> 4
    if _is_reserve(block):
        _reserve_blocks -= 1
        if _reserve_blocks == 0:
            _reserve_used = 0
    elif _is_cacheable(size) and _cached_bytes < MAX_CACHED_BYTES:
        (<void**>block)[0] = _cached[size_class]
        _cached[size_class] = block
        _cached_bytes += 16 * size_class + 8
    else:
        free(block)


cdef inline void* _resize(Heap* heap, void* block, size_t size, size_t new_size) noexcept:
    global _reserve_used, _reserve_blocks
    cdef void* moved
    if size == 0 or _is_cacheable(new_size) or _is_reserve(block):
        moved = _take(new_size)
    else:
        moved = realloc(block, new_size)
        if moved != NULL:
            return moved
    if moved == NULL:
        if not heap.unprotected or _reserve_used + new_size > RESERVE_BYTES:
            return NULL
        moved = <char*>_reserve + _reserve_used
        _reserve_used += (new_size + 7) & ~7
        _reserve_blocks += 1
    if size:
        memcpy(moved, block, min(size, new_size))
        _release(block, size)
    return moved


cdef void* _allocate(void* context, void* block, size_t size, size_t new_size) noexcept:
    cdef Heap* heap = <Heap*>context
    cdef void* moved
    cdef size_t used = heap.used - size + new_size
    if new_size > size and used > heap.checked and not heap.unprotected:
        if used > heap.limit or not can_allocate(new_size - size):
            return NULL
        heap.checked = min(used + CHECK_EVERY_BYTES, heap.limit)
    if new_size:
        moved = _resize(heap, block, size, new_size)
        if moved != NULL:
            block = moved
        elif new_size > size:  # Lua counts on a block to shrink without fail.
            return NULL
    elif size:
        _release(block, size)
        block = NULL
    heap.used = used
    heap.large_blocks += <int>(new_size > SMALL_BYTES) - <int>(size > SMALL_BYTES)
    return block


cdef inline bint _cannot_fail(Heap* heap, size_t size) noexcept:
    return (
        size <= SMALL_BYTES
        and heap.used + size < heap.checked
        and heap.large_blocks == 0
        and _reserve_blocks == 0
    )


cdef int _protected(void* thread, int kind, int arguments, int results) except -1:
    job.kind = kind
    lua_rawgeti(thread, REGISTRY, PERFORM)
    lua_insert(thread, -1 - arguments)
    cdef int status = lua_pcall(thread, arguments, results, 0)
    if status == 0:
        return 0
    try:
        if status == OUT_OF_MEMORY:
            raise MemoryError
        raise LuaError(lua_tolstring(thread, -1, NULL).decode("latin-1"))
    finally:
        lua_settop(thread, -2)


cdef int _dispatch(void* thread) noexcept:
    cdef State state = <State>lua_touserdata(thread, FIRST_UPVALUE)
    cdef void* outer = state._thread
    state._thread = thread
    cdef int results = state.invoke(<int>lua_tonumber(thread, SECOND_UPVALUE))
    state._thread = outer
    return results


cdef class State:
    def __init__(self):
        global dispatch
        path = os.fsencode(find_spec("lupa.lua51").origin)
        cdef void* library = dlopen(path, RTLD_NOW)
        if library == NULL or not resolve(library):
            raise ImportError(os.fsdecode(<bytes>dlerror()))
        dispatch = _dispatch
        self._heap.limit = self._heap.checked = CHECK_EVERY_BYTES
        self._main = self._thread = lua_newstate(_allocate, &self._heap)
        if self._main == NULL:
            raise MemoryError
        cdef CFunction[6] steps = [
            open_binding, luaopen_base, luaopen_debug, luaopen_math, luaopen_string, luaopen_table
        ]
        for step in range(6):
            if lua_cpcall(self._main, steps[step], NULL):
                raise MemoryError

    def __dealloc__(self):
        if self._main != NULL:
            lua_close(self._main)

    cdef int invoke(self, int number) noexcept:
        return 0

    cdef Py_ssize_t used_bytes(self) noexcept:
        return self._heap.used

    cdef int limit_growth(self, Py_ssize_t size_bytes) except -1:
        cdef Heap* heap = &self._heap
        heap.limit = heap.used + size_bytes
        heap.checked = min(heap.checked, heap.used + CHECK_EVERY_BYTES, heap.limit)

    cdef int top(self) noexcept:
        return lua_gettop(self._thread)

    cdef void set_top(self, int index) noexcept:
        lua_settop(self._thread, index)

    cdef void insert(self, int index) noexcept:
        lua_insert(self._thread, index)

    cdef void replace(self, int index) noexcept:
        lua_replace(self._thread, index)

    cdef bint reserve(self, int slots) except -1:
        if not _cannot_fail(&self._heap, 0):
            _protected(self._thread, GROW_STACK, 0, 0)
        self._heap.unprotected = True
        cdef bint fits = lua_checkstack(self._thread, slots + SPARE_SLOTS)
        self._heap.unprotected = False
        return fits

    cdef int kind(self, int index) noexcept:
        return lua_type(self._thread, index)

    cdef bint is_number(self, int index) noexcept:
        return lua_isnumber(self._thread, index)

    cdef bint to_boolean(self, int index) noexcept:
        return lua_toboolean(self._thread, index)

    cdef double to_number(self, int index) noexcept:
        return lua_tonumber(self._thread, index)

    cdef Py_ssize_t length(self, int index) noexcept:
        return lua_objlen(self._thread, index)

    cdef View view(self, int index) except? NULL:
        return <View>lua_tolstring(self._thread, index, NULL)

    cdef bytes to_bytes(self, int index):
        cdef size_t size = 0
        cdef const char* data = lua_tolstring(self._thread, index, &size)
        return PyBytes_FromStringAndSize(data, size)

    cdef int add_as_bulk(self, int index, Buffer buffer) except -1:
        cdef size_t size = 0
        cdef const char* data = lua_tolstring(self._thread, index, &size)
        return buffer.add_bulk_from(data, size)

    cdef void push_nil(self) noexcept:
        lua_pushnil(self._thread)

    cdef void push_null(self) noexcept:
        lua_pushlightuserdata(self._thread, NULL)

    cdef void push_boolean(self, bint value) noexcept:
        lua_pushboolean(self._thread, value)

    cdef void push_number(self, double number) noexcept:
        lua_pushnumber(self._thread, number)

    cdef void push_copy(self, int index) noexcept:
        lua_pushvalue(self._thread, index)

    cdef int push_bytes(self, bytes data) except -1:
        cdef Py_ssize_t size = len(data)
        return State.push_slice(self, PyBytes_AS_STRING(data), 0, size)

    cdef int push_slice(self, const void* data, Py_ssize_t start, Py_ssize_t size) except -1:
        if not _cannot_fail(&self._heap, size):
            job.data, job.size = <const char*>data + start, size
            return _protected(self._thread, NEW_STRING, 0, 1)
        self._heap.unprotected = True
        lua_pushlstring(self._thread, <const char*>data + start, size)
        self._heap.unprotected = False

    cdef int push_buffer(self, Buffer buffer) except -1:
        if buffer.size == 0:
            return State.push_bytes(self, b"")
        return State.push_slice(self, buffer._memory, buffer._start, buffer.size)

    cdef int push_table(self, Py_ssize_t items, int fields) except -1:
        items = min(items, 1 << 26)  # No table has a longer array part.
        if not _cannot_fail(&self._heap, items * ITEM_BYTES):
            job.size, job.fields = items, fields
            return _protected(self._thread, NEW_TABLE, 0, 1)
        self._heap.unprotected = True
        lua_createtable(self._thread, items, fields)
        self._heap.unprotected = False

    cdef int push_callback(self, int number) except -1:
        lua_pushlightuserdata(self._thread, <void*>self)
        lua_pushnumber(self._thread, number)
        return _protected(self._thread, NEW_CALLBACK, 2, 1)

    cdef void get(self, int table) noexcept:
        lua_rawget(self._thread, table)

    cdef void get_item(self, int table, int position) noexcept:
        lua_rawgeti(self._thread, table, position)

    cdef bint next(self, int table) noexcept:
        return lua_next(self._thread, table)

    cdef int set(self, int table) except -1:
        # Nil and NaN are errors as keys.
        if lua_type(self._thread, -2) != STRING or not _cannot_fail(&self._heap, 0):
            lua_pushvalue(self._thread, table)
            return _protected(self._thread, SET_FIELD, 3, 0)
        self._heap.unprotected = True
        lua_rawset(self._thread, table)
        self._heap.unprotected = False

    cdef int set_item(self, int table, int position) except -1:
        if not _cannot_fail(&self._heap, 0):
            lua_pushvalue(self._thread, table)
            lua_pushnumber(self._thread, position)
            lua_insert(self._thread, -3)
            return _protected(self._thread, SET_FIELD, 3, 0)
        self._heap.unprotected = True
        lua_rawseti(self._thread, table, position)
        self._heap.unprotected = False

    cdef bint load(self, bytes code, bytes name) except -1:
        return luaL_loadbuffer(self._thread, code, len(code), name) == 0

    cdef bint call(self, int arguments, int results, int handler) noexcept:
        return lua_pcall(self._thread, arguments, results, handler) == 0


cdef bint can_allocate(Py_ssize_t size_bytes) noexcept:
    cdef size_t size = size_bytes + HEADROOM_BYTES
    # Not `malloc` first: once it has freed a large block, it keeps more of what is freed.
    cdef void* block = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
    if block != MAP_FAILED:
        munmap(block, size)
        return True
    job.data = <char*>malloc(size)  # Kept where the compiler cannot take it for unused.
    cdef bint found = job.data != NULL
    free(<void*>job.data)
    return found


cdef int add_slice(Buffer buffer, View data, Py_ssize_t start, Py_ssize_t size) except -1:
    memcpy(buffer._room(size), data + start, size)
    buffer.size += size


cdef (double, Py_ssize_t) read_double(View text, Py_ssize_t start) noexcept:
    cdef char* end = NULL
    cdef double number = strtod(<const char*>text + start, &end)
    return number, <View>end - text


cdef union Float:
    float single
    double double_
    unsigned int bits32
    unsigned long long bits64


cdef unsigned long long float_to_bits(double number, Py_ssize_t size) noexcept:
    cdef Float value
    if size == 4:
        value.single = <float>number
        return value.bits32
    value.double_ = number
    return value.bits64


cdef double bits_to_float(unsigned long long bits, Py_ssize_t size) noexcept:
    cdef Float value
    if size == 4:
        value.bits32 = <unsigned int>bits
        return value.single
    value.bits64 = bits
    return value.double_
