cimport cython

from coordinator.data.keyspace cimport Database
