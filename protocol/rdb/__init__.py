"""Redis's snapshot format, as files and as the payloads of DUMP and RESTORE. No I/O of its own."""

from protocol.rdb.errors import NotPortableError, PayloadChecksumError, PayloadDataError, RdbError
from protocol.rdb.format import MAGICS, OWN_AUX_FIELD
from protocol.rdb.payload import dump_libraries, dump_value, load_libraries, load_value
from protocol.rdb.reader import Aux, Batch, Library, RdbReader
from protocol.rdb.source import OnSlice
from protocol.rdb.writer import write_rdb

__all__ = [
    "MAGICS",
    "OWN_AUX_FIELD",
    "Aux",
    "Batch",
    "Library",
    "NotPortableError",
    "OnSlice",
    "PayloadChecksumError",
    "PayloadDataError",
    "RdbError",
    "RdbReader",
    "dump_libraries",
    "dump_value",
    "load_libraries",
    "load_value",
    "write_rdb",
]
