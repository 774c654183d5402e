"""What a step does besides its reply. A marker, written after it, shows where that ends."""

import contextlib
import re

from protocol.resp import RequestParser
from tests.differential.wire import Wire

_MARKER_DB = 15
_MARKER = b"end of step"
_COMMENT = re.compile(rb"(?:#[^\n]*\n)*")


class _Observer(contextlib.ExitStack):
    def __init__(self, aofd, redis):
        super().__init__()
        self.seen = 0  # steps on which the check had something to say
        self._markers = [self.enter_context(Wire(server)) for server in (aofd, redis)]
        for wire in self._markers:
            wire.call("SELECT", _MARKER_DB)

    def skip(self):
        """For each server, all since the last time."""
        for wire in self._markers:
            assert wire.call("SET", _MARKER, "") == b"OK"
        return self._take(0), self._take(1)


class Notifications(_Observer):
    def __init__(self, aofd, redis):
        super().__init__(aofd, redis)
        self._listeners = [self.enter_context(Wire(server)) for server in (aofd, redis)]
        for wire in self._listeners:
            assert wire.call("CONFIG", "SET", "notify-keyspace-events", "EAn") == b"OK"
            wire.call("PSUBSCRIBE", "__keyevent@*")

    def check(self, step):
        ours, theirs = self.skip()
        if any(request.generator.then for request in step):
            # Whether such a command comes across a key whose time is up may be chance.
            ours, theirs = (
                [event for event in events if not event[0].endswith(b":expired")]
                for events in (ours, theirs)
            )
        assert ours == theirs, f"notifications\n  aofd:  {ours}\n  Redis: {theirs}"
        self.seen += bool(ours)

    def _take(self, side):
        events = []
        while True:
            _, _, channel, key = self._listeners[side].read()
            if key != _MARKER:
                events.append((channel, key))
            elif channel.endswith(b":set"):
                return events


class Logs(_Observer):
    """Redis logs a command if it changed anything, so aofd may log only when Redis does."""

    def __init__(self, aofd, redis):
        super().__init__(aofd, redis)
        paths = aofd.dir / "appendonly.aof", next(redis.dir.glob("appendonlydir/*.incr.aof"))
        self._files = [self.enter_context(path.open("rb")) for path in paths]
        self._unread = [b"", b""]
        self._mark_ends()

    def check(self, step):
        ours, theirs = self.skip()
        if any(request.generator.then for request in step):
            # As for notifications. Several keys that expire make a transaction.
            ours = [words for words in ours if words[0] not in (b"DEL", b"MULTI", b"EXEC")]
        if not any(request.generator.logs_more for request in step):
            assert theirs or not ours, f"Redis logged nothing, and aofd {ours}"
        self.seen += not theirs

    def _mark_ends(self):
        for wire, file in zip(self._markers, self._files, strict=True):
            wire.call("SET", _MARKER, "")
            file.seek(file.read().rindex(_MARKER) + len(_MARKER + b"\r\n$0\r\n\r\n"))

    def _take(self, side):
        data, commands = self._unread[side] + self._files[side].read(), []
        while True:
            data = data[_COMMENT.match(data).end() :]
            parser = RequestParser(strict=True)
            parser.feed(data)
            words = parser.next()
            assert words, "the log lacks a write that was acknowledged"
            data = data[parser.offset :]
            if _MARKER in words:
                self._unread[side] = data
                return commands
            if words[0].upper() != b"SELECT":
                commands.append(words)
