"""Keyspace notifications: publishes the events that `notify-keyspace-events` selects."""

from typing import Final

from coordinator.db.keyspace import Keyspace
from coordinator.pubsub.channels import PubSub
from protocol.settings.kinds import EventFlags

# The events of each class, by its letter in the directive.
_EVENTS: Final = {
    "g": b"del expire persist rename_from rename_to move_from move_to copy_to restore",
    "$": b"set setrange append incrby incrbyfloat setbit pfadd",
    "l": b"lpush rpush lpop rpop linsert lset lrem ltrim sortstore",
    "s": b"sadd srem spop sinterstore sunionstore sdiffstore",
    "h": b"hset hdel hincrby hincrbyfloat hexpire hpersist hexpired",
    "z": b"zadd zincr zrem zremrangebyscore zremrangebyrank zremrangebylex zpopmin zpopmax "
    b"zinterstore zunionstore zdiffstore zrangestore georadiusstore geosearchstore",
    "t": b"xadd xtrim xdel xsetid xgroup-create xgroup-setid xgroup-destroy "
    b"xgroup-createconsumer xgroup-delconsumer",
    "x": b"expired",
    "e": b"evicted",
    "m": b"keymiss",
    "n": b"new",
}


def configure(keyspace: Keyspace, pubsub: PubSub, flags: str) -> None:
    """Follow the directive's value. While it selects nothing, a change costs nothing."""
    letters = flags.replace("A", EventFlags.ALL)
    events = {event for letter in letters for event in _EVENTS.get(letter, b"").split()}
    by_key, by_event = "K" in letters, "E" in letters

    def notify(db: int, key: bytes, event: bytes) -> None:
        if event in events and not keyspace.write_gate.loading:
            if by_key:
                pubsub.publish(b"__keyspace@%d__:%b" % (db, key), event)
            if by_event:
                pubsub.publish(b"__keyevent@%d__:%b" % (db, event), key)

    keyspace.notify = notify if events and (by_key or by_event) else None
