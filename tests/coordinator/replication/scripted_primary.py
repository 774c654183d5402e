"""A primary that sends what a test tells it to."""

import socket

from aofd.client import encode
from protocol.resp import RequestParser

ID = b"e" * 40


class ScriptedPrimary:
    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(30)
        self.port = self._listener.getsockname()[1]
        self._link = None

    def accept(self):
        """Take the next connection as far as its `PSYNC`, and return that one's arguments."""
        link, parser = self._listener.accept()[0], RequestParser()
        self.hang_up()
        self._link = link
        self._link.settimeout(30)
        while data := self._link.recv(4096):
            parser.feed(data)
            for name, *arguments in iter(parser.next, None):
                if name == b"PSYNC":
                    return arguments
                self._link.sendall(b"+OK\r\n")
        raise ConnectionError("the replica has hung up")

    def full_sync(self, snapshot, missing_bytes=0):
        self.accept()
        size_bytes = len(snapshot) + missing_bytes
        self._link.sendall(b"+FULLRESYNC %b 0\r\n$%d\r\n%b" % (ID, size_bytes, snapshot))

    def go_on(self):
        self._link.sendall(b"+CONTINUE\r\n")

    def send(self, *requests):
        """Returns how many bytes that was."""
        data = b"".join(encode(request.split()) for request in requests)
        self._link.sendall(data)
        return len(data)

    def hang_up(self):
        if self._link is not None:
            self._link.close()

    def close(self):
        self.hang_up()
        self._listener.close()
