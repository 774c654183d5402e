# cython: annotation_typing=False
"""The sizes at which values change their encoding."""

from protocol.settings import Settings


class EncodingLimits:
    """A copy of those directives that compiled code reads without a lookup."""

    def __init__(self, settings: Settings | None = None) -> None:
        self.update(settings or Settings())

    def update(self, settings: Settings) -> None:
        self.hash_max_listpack_entries = settings.hash_max_listpack_entries
        self.hash_max_listpack_value = settings.hash_max_listpack_value
        self.set_max_intset_entries = settings.set_max_intset_entries
        self.set_max_listpack_entries = settings.set_max_listpack_entries
        self.set_max_listpack_value = settings.set_max_listpack_value
        self.zset_max_listpack_entries = settings.zset_max_listpack_entries
        self.zset_max_listpack_value = settings.zset_max_listpack_value
        self.list_max_listpack_size = settings.list_max_listpack_size
        self.stream_node_max_entries = settings.stream_node_max_entries
        self.stream_node_max_bytes = settings.stream_node_max_bytes
        self.hll_sparse_max_bytes = settings.hll_sparse_max_bytes
