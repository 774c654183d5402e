# cython: annotation_typing=False
"""Runs the commands of a primary's stream, a whole transaction at a time."""

from coordinator.base.errors import CommandError, wrong_arity
from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.db.prefetch import prefetch_keys
from coordinator.execution.executor import Executor
from coordinator.execution.registry import TABLE, CommandTable
from coordinator.session.client import Client
from coordinator.session.command import Command
from protocol.resp import ProtocolError, RequestParser
from protocol.words import quote, quote_command


class Applier:
    """After a `failure` it applies nothing more."""

    def __init__(self, keyspace: Keyspace, executor: Executor, client: Client) -> None:
        self.failure = ""
        self.has_diverged = False  # the failure came after a part of a transaction had run
        self.ack_requested = False
        self._table: CommandTable = TABLE
        self._keyspace = keyspace
        self._journal: Journal = keyspace.journal
        self._executor = executor
        self._client = client
        self._parser = RequestParser()
        self._unapplied = bytearray()
        self._applied_offset = 0  # in the parser's input
        self._transaction: list[tuple[Command, list[bytes]]] | None = None
        self._error = ""

    def pending_bytes(self) -> int:
        return len(self._unapplied)

    def apply(self, data: bytes) -> bytes:
        """Returns the bytes that have now been applied, which may have come earlier."""
        self._parser.feed(data)
        start = self._applied_offset
        # As in a replay: the primary has found each key alive, and each argument within its limits.
        self._keyspace.loading, self._executor.on_error = True, self._note_error
        self._executor.read_clock()
        self._executor.fix_time()
        try:
            self._run_all()
        except ProtocolError as error:
            self.failure = f"its stream is not RESP: {quote(str(error).encode('latin-1'))}"
        finally:
            self._keyspace.loading, self._executor.on_error = False, None
        size_bytes = self._applied_offset - start
        if size_bytes == len(data) and not self._unapplied:
            return data
        self._unapplied += data
        applied = bytes(self._unapplied[:size_bytes])
        del self._unapplied[:size_bytes]
        settings = self._client.call.settings
        limit_bytes = max(settings.client_query_buffer_limit, settings.proto_max_bulk_len)
        if len(self._unapplied) > limit_bytes and not self.failure:
            self.failure = (
                "its stream has a command or a transaction that exceeds both "
                "client-query-buffer-limit and proto-max-bulk-len"
            )
        return applied

    def _run_all(self) -> None:
        prefetched = 0
        while not self.failure and (argv := self._parser.next()) is not None:
            prefetched = prefetch_keys(self._client.call.db.values, self._parser, prefetched)
            try:
                self._handle(argv)
            except CommandError as error:
                self._fail(argv, str(error))
            if self._transaction is None and not self.failure:
                self._applied_offset = self._parser.offset

    def _handle(self, argv: list[bytes]) -> None:
        command = self._table.find_logged(argv, True)
        if not command.takes(len(argv)):
            raise wrong_arity(command.name)
        if not command.replayable:
            self._handle_control(command, argv)
        elif self._transaction is not None:
            self._transaction.append((command, argv))
        else:
            self._journal.begin_unit()
            self._run(command, argv)
            self._journal.end_unit()

    def _handle_control(self, command: Command, argv: list[bytes]) -> None:
        queued = self._transaction
        if command.name == "replconf":
            self.ack_requested = True
        elif command.name == "multi" and queued is None:
            self._transaction = []
        elif command.name == "exec" and queued is not None:
            self._transaction = None
            self._journal.begin_unit()
            for index, (each, words) in enumerate(queued):
                if not self._run(each, words):
                    self.has_diverged = self.has_diverged or index > 0
                    break
            self._journal.end_unit()
        elif command.name != "exec":  # Redis 6.2 may end a transaction that it never began.
            raise CommandError("ERR this command is not run from a primary's stream")

    def _run(self, command: Command, argv: list[bytes]) -> bool:
        self._executor.execute(self._client, command, argv)
        self._client.output.truncate(0)
        if self._error:
            self._fail(argv, self._error)
            self.has_diverged = command.takes_server  # a script
        return not self._error

    def _note_error(self, error: str) -> None:
        self._error = self._error or error

    def _fail(self, argv: list[bytes], error: str) -> None:
        shown = quote(error.encode("latin-1", "backslashreplace")[:300])[1:-1]
        self.failure = f"its stream has {quote_command(argv)}, which fails here: {shown}"
