"""The numbers of the RDB format, and its checksum."""

from collections.abc import Callable
from functools import cache
from typing import Final

MAGICS: Final = (b"REDIS", b"VALKEY")
SIGNATURE_BYTES: Final = 9
CHECKSUM_BYTES: Final = 8
OWN_AUX_FIELD: Final = b"aofd-ver"

FIRST_CHECKSUMMED_VERSION: Final = 5
REDIS_6_VERSION: Final = 9
WRITTEN_VERSION: Final = 10
FIELD_EXPIRY_VERSION: Final = 12  # written only where a field has a deadline
NEWEST_REDIS_VERSION: Final = 14
VALKEY_VERSION: Final = 80

# The byte before a key says how its value is encoded.
TYPE_STRING: Final = 0
TYPE_LIST: Final = 1
TYPE_SET: Final = 2
TYPE_ZSET: Final = 3  # with scores as text
TYPE_HASH: Final = 4
TYPE_ZSET_2: Final = 5
TYPES_MODULE: Final = (6, 7)
TYPE_HASH_ZIPMAP: Final = 9
TYPE_LIST_ZIPLIST: Final = 10
TYPE_SET_INTSET: Final = 11
TYPE_ZSET_ZIPLIST: Final = 12
TYPE_HASH_ZIPLIST: Final = 13
TYPE_LIST_QUICKLIST: Final = 14
TYPE_STREAM_LISTPACKS: Final = 15
TYPE_HASH_LISTPACK: Final = 16
TYPE_ZSET_LISTPACK: Final = 17
TYPE_LIST_QUICKLIST_2: Final = 18
TYPE_STREAM_LISTPACKS_2: Final = 19  # adds the counters behind a group's lag
TYPE_SET_LISTPACK: Final = 20
TYPE_STREAM_LISTPACKS_3: Final = 21  # adds a consumer's time of last activity
TYPE_HASH_METADATA_PRE_GA: Final = 22  # as the release candidates of Redis 7.4 wrote the next two
TYPE_HASH_LISTPACK_EX_PRE_GA: Final = 23
TYPE_HASH_METADATA: Final = 24  # This and the next have field deadlines.
TYPE_HASH_LISTPACK_EX: Final = 25
TYPE_STREAM_LISTPACKS_4: Final = 26  # adds idempotent producers
TYPE_STREAM_LISTPACKS_5: Final = 27  # adds the pending entries that XNACK has released
TYPE_ARRAY: Final = 28
# From 22 on, Valkey gives the numbers meanings of its own.
TYPE_HASH_2: Final = 22  # has field deadlines

# In the same place, these bytes begin something other than a key.
OPCODE_SLOT_IMPORT: Final = 243  # Valkey's
OPCODE_KEY_META: Final = 243  # Redis's
OPCODE_SLOT_INFO: Final = 244
OPCODE_FUNCTION2: Final = 245
OPCODE_FUNCTION_PRE_GA: Final = 246
OPCODE_MODULE_AUX: Final = 247
OPCODE_IDLE: Final = 248
OPCODE_FREQ: Final = 249
OPCODE_AUX: Final = 250
OPCODE_RESIZEDB: Final = 251
OPCODE_EXPIRETIME_MS: Final = 252
OPCODE_EXPIRETIME: Final = 253
OPCODE_SELECTDB: Final = 254
OPCODE_EOF: Final = 255

# Each node of a `TYPE_LIST_QUICKLIST_2` is one item, or a listpack.
NODE_PLAIN: Final = 1
NODE_PACKED: Final = 2


def crc64(data: bytes | memoryview, crc: int = 0) -> int:
    return _crc_function()(data, crc)


@cache
def _crc_function() -> Callable[[bytes | memoryview, int], int]:
    import anycrc  # Takes 14 ms, which a server without a snapshot need not spend.

    function: Callable[[bytes | memoryview, int], int] = anycrc.Model("CRC64-REDIS").calc
    return function
