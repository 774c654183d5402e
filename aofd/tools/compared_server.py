"""One side of `aofd compare`: a connection that only reads, and whose errors name the server."""

import contextlib
from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import Any, Final

from aofd.client import Address, Argument, Client, ReplyError, encode
from aofd.tools import ToolError
from aofd.tools.fingerprints import (
    Features,
    Fingerprint,
    Reader,
    Request,
    as_dict,
    digest,
    read_key,
)
from protocol.phrases import printable
from protocol.runtime.disk import describe

BATCH_KEYS: Final = 100
_LONG_STRING_BYTES: Final = 1024
_CHUNK_BYTES: Final = 64 * 1024


class ComparedServer:
    def __init__(self, label: str, address: Address, timeout_s: float) -> None:
        self.name = f"{label} ({address})"
        self._label = label
        self._has_database = True
        with self._blaming():
            self._client = Client(address, timeout_s)
        try:
            self.run_id = self.info("server").get("run_id")
            known = self._call("COMMAND", "INFO", "PEXPIRETIME", "HPEXPIRETIME", "FUNCTION")
            self.features = Features(*map(bool, known))
            with self._blaming():  # Where it is known, it keeps the order of eviction as it is.
                self._client.pipeline([("CLIENT", "NO-TOUCH", "ON")])
        except ToolError:
            self.close()
            raise

    def close(self) -> None:
        self._client.close()

    def info(self, section: str) -> dict[str, str]:
        with self._blaming():
            return self._client.info(section)

    def key_counts(self) -> dict[int, int]:
        return {
            int(name.removeprefix("db")): int(text.split(",")[0].removeprefix("keys="))
            for name, text in self.info("keyspace").items()
        }

    def select(self, db: int) -> None:
        """A database beyond the server's `databases` counts as empty."""
        with self._blaming():
            (reply,) = self._client.pipeline([("SELECT", db)])
            self._has_database = not isinstance(reply, ReplyError)
            if not self._has_database and "out of range" not in str(reply):
                raise reply

    def scan(self) -> Iterator[list[bytes]]:
        cursor = b"0"
        while self._has_database:
            cursor, keys = self._call("SCAN", cursor, "COUNT", BATCH_KEYS)
            yield keys
            if cursor == b"0":
                return

    def lacking(self, keys: list[bytes]) -> list[bytes]:
        if not self._has_database:
            return keys
        with self._blaming():
            self._send([[Request(("EXISTS", key)) for key in keys]])
            return [key for key in keys if not _checked([self._client.read()])[0]]

    def libraries(self) -> dict[bytes, Fingerprint]:
        listed = self._call("FUNCTION", "LIST", "WITHCODE") if self.features.functions else []
        return {
            each[b"library_name"]: Fingerprint(
                "library", parts={"code": digest(each[b"library_code"])}
            )
            for each in map(as_dict, listed)
        }

    def read(self, keys: Sequence[bytes], found: dict[bytes, Fingerprint]) -> Iterator[bool]:
        """Fill `found`. It yields while requests are under way, so another server can be asked."""
        readers = {key: read_key(key, self.features) for key in keys if self._has_database}
        waiting = {key: next(reader) for key, reader in readers.items()}
        with self._blaming():
            while waiting:
                self._send(list(waiting.values()))
                yield True
                for key, requests in list(waiting.items()):
                    try:
                        waiting[key] = self._answer(readers[key], requests)
                    except StopIteration as end:
                        found[key] = end.value
                        del waiting[key]

    def _send(self, batches: list[list[Request]]) -> None:
        encoded = (encode(request.command) for batch in batches for request in batch)
        self._client.socket.sendall(b"".join(encoded))

    def _answer(self, reader: Reader, requests: list[Request]) -> list[Request]:
        replies = [self._read_reply(request.may_digest) for request in requests]
        try:
            _checked(replies)
        except ReplyError as error:
            return reader.throw(error)
        return reader.send(replies)

    def _read_reply(self, may_digest: Iterator[bool]) -> Any:
        client = self._client

        def read_string(size: int) -> object:
            if not next(may_digest) or size <= _LONG_STRING_BYTES:
                return client.read_bytes(size)
            state = blake2b()
            for start in range(0, size, _CHUNK_BYTES):
                state.update(client.read_bytes(min(_CHUNK_BYTES, size - start)))
            return size, state.digest()  # No short string can pass for this.

        return client.read(read_string)

    def _call(self, *command: Argument) -> Any:
        with self._blaming():
            return self._client.call(*command)

    @contextlib.contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except ReplyError as error:
            hint = f" Give the password in REDISCLI_AUTH_{self._label}." * (error.code == "NOAUTH")
            raise ToolError(f"{self.name} answered: {printable(str(error))}{hint}") from None
        except TimeoutError:
            raise ToolError(f"{self.name} did not answer within the --timeout.") from None
        except OSError as error:
            raise ToolError(f"Cannot read from {self.name}: {describe(error)}.") from None


def _checked(replies: list[Any]) -> list[Any]:
    for reply in replies:
        if isinstance(reply, ReplyError):
            raise reply
    return replies
