from protocol.memory cimport integers
from protocol.memory.block cimport Block


cpdef long long delivered_ms_at(Block rows, Py_ssize_t at) noexcept
cpdef long long deliveries_at(Block rows, Py_ssize_t at) noexcept
cpdef Py_ssize_t owner_at(Block rows, Py_ssize_t at) noexcept
cpdef void write_delivery(
    Block rows, Py_ssize_t at, long long delivered_ms, long long deliveries
) noexcept
cpdef void write_owner(Block rows, Py_ssize_t at, Py_ssize_t owner) noexcept
