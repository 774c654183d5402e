"""A server with fail points, and ways to see what it holds back."""

import contextlib
import os
import select

from aofd.client import ReplyError, encode
from protocol.runtime.disk import TEMP_PREFIX
from tests.support import wait_until

FOR_EVER = "stall 1000"  # until the process is killed


class Probe:
    def __init__(self, server):
        self.server = server
        self.log_path = server.dir / "appendonly.aof"
        self._points = server.directives["fail_points_dir"]
        self._log_start = len(server.log)
        self._connections = contextlib.ExitStack()
        self.client = self.connect()

    @property
    def log(self):
        """What the server has printed since this probe was made."""
        return self.server.log[self._log_start :]

    def connect(self):
        return self._connections.enter_context(self.server.client())

    def close(self):
        self._connections.close()

    def call(self, *command):
        return self.client.call(*command)

    def configure(self, **directives):
        for name, value in directives.items():
            self.call("CONFIG", "SET", name.replace("_", "-"), value)

    def __getitem__(self, field):
        """A field of `INFO`, as a number if it is one."""
        value = self._info()[field]
        return int(value) if value.isdigit() else value

    def wait_for(self, **fields):
        __tracebackhide__ = True
        wanted = {name: str(value) for name, value in fields.items()}.items()
        wait_until(lambda: wanted <= self._info().items(), str(fields))

    def wait_for_log(self, text):
        wait_until(lambda: text in self.log, repr(text))

    def arm(self, point, action):
        (self._points / "new").write_text(action)
        (self._points / "new").rename(self._points / point)

    def disarm(self, point):
        (self._points / point).unlink()

    def wait_until_reached(self, point):
        wait_until(lambda: not (self._points / point).exists(), point)

    @contextlib.contextmanager
    def gate(self, point):
        """Hold the first process that reaches a point, to the end of the block.

        It yields a function that waits for that process.
        """
        path, ends = self._points / point, []
        os.mkfifo(path)

        def has_reader():
            with contextlib.suppress(OSError):
                ends.append(os.open(path, os.O_WRONLY | os.O_NONBLOCK))
            return ends

        try:
            yield lambda: wait_until(has_reader, point)
        finally:
            has_reader()
            path.unlink()
            for end in ends:
                os.close(end)

    def send(self, *requests):
        """A new connection, on which the server has run these requests and sent what it may."""
        client = self.connect()
        client.socket.sendall(b"".join(encode(request.split()) for request in requests))
        self._let_turns_pass()
        return client

    def holds(self, client):
        self._let_turns_pass()
        return not select.select([client.socket], [], [], 0)[0]

    def refusal(self):
        """The error that a write gets, which must leave no trace."""
        refusal, value = self.client.pipeline([("SET", "refused", 1), ("GET", "refused")])
        assert isinstance(refusal, ReplyError)
        assert value is None
        return str(refusal)

    def wait_for_rewrites(self):
        self.wait_for(aof_rewrite_scheduled=0, aof_rewrite_in_progress=0)

    def rewrite(self):
        """Returns "ok" or "err"."""
        self.call("BGREWRITEAOF")
        self.wait_for_rewrites()
        return self["aof_last_bgrewrite_status"]

    def stall_a_rewrite(self, *command):
        """Start a rewriter, with `command` if given, that does nothing until it is killed."""
        self.arm("rewriter.snapshot", FOR_EVER)
        reply = self.call(*command or ["BGREWRITEAOF"])
        self.wait_until_reached("rewriter.snapshot")
        return reply

    def wait_for_no_temp_files(self):
        wait_until(lambda: not any(self.server.dir.glob(TEMP_PREFIX + "*")), "temp files to go")

    def restart(self, **directives):
        self.server.restart(**directives)
        self.client = self.connect()

    def crash_and_restart(self, **directives):
        self.server.crash()
        self.restart(**directives)

    def _info(self):
        return self.client.info("persistence", "workers")

    def _let_turns_pass(self):
        for _ in range(3):  # to accept a connection, to read from it, and to answer it
            self.call("PING")
