cimport cython

from coordinator.db.keyspace cimport Database
