# cython: annotation_typing=False
"""Entries and ids as clients see them."""

from coordinator.datatypes.stream import Stream
from coordinator.datatypes.stream_cursor import StreamCursor
from coordinator.session.reply import Reply
from protocol.streams.ids import reply_id
from protocol.streams.index import IdList


def reply_range(
    reply: Reply, stream: Stream, low: int, high: int, limit: int, reverse: bool
) -> None:
    """Up to `limit` entries from `low` to `high`, both included."""
    cursor, count = stream.cursor(), 0
    if cursor.seek_back(high) if reverse else cursor.seek(low):
        count = cursor.count_within(low, high, limit, reverse)
    reply.array(count)
    for index in range(count):
        if index and reverse:
            cursor.backward()
        elif index:
            cursor.forward()
        cursor.reply(reply.buffer)


def reply_entries(reply: Reply, cursor: StreamCursor, ids: IdList) -> None:
    """An entry that is still pending and has been deleted has no fields."""
    reply.array(ids.count)
    for index in range(ids.count):
        if cursor.find(ids.get(index)):
            cursor.reply(reply.buffer)
        else:
            reply.array(2)
            reply_id(reply.buffer, ids.get(index))
            reply.null_array()


def reply_claimed(
    reply: Reply, cursor: StreamCursor, ids: IdList, pasts: list[tuple[int, int]]
) -> None:
    """Live entries, each with its idle time and its earlier deliveries."""
    reply.array(ids.count)
    for index in range(ids.count):
        cursor.find(ids.get(index))
        reply.array(4)
        reply_id(reply.buffer, ids.get(index))
        reply.bulks(cursor.pairs())
        reply.integer(pasts[index][0])
        reply.integer(pasts[index][1])


def reply_ids(reply: Reply, ids: IdList) -> None:
    reply.array(ids.count)
    for index in range(ids.count):
        reply_id(reply.buffer, ids.get(index))
