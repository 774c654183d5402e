"""Runs scripts and functions: their commands, their errors, and the server while they overrun."""

import functools
import logging
import time
from collections.abc import Callable, Collection, Sequence
from typing import Final, NamedTuple

from coordinator.base.errors import CommandError, as_text
from coordinator.db.keyspace import Keyspace
from coordinator.execution.executor import Executor
from coordinator.execution.registry import TABLE
from coordinator.scripting.interpreter import Compiled, Interpreter, LuaFailure, sha1_hex
from coordinator.scripting.shebang import NO_WRITES, split_script
from coordinator.session.call import Call
from coordinator.session.client import Client
from coordinator.session.command import Command
from protocol.settings import Settings

log = logging.getLogger(__name__)

BUSY_TURN_SECONDS: Final = 0.002
_KILLED: Final = "ERR Script killed by user with SCRIPT KILL..."
_UNKILLABLE: Final = (
    "UNKILLABLE Sorry the script already executed write commands against the dataset. You can "
    "either wait the script termination or kill the server in a hard way using the SHUTDOWN "
    "NOSAVE command."
)


class Script(NamedTuple):
    name: bytes  # a function's name, or else the SHA-1 of the source
    compiled: Compiled
    flags: Collection[bytes] | None  # None if it declares nothing
    is_function: bool = False


class Run:
    """A script while it runs."""

    def __init__(self, script: Script, caller: Client, read_only: bool) -> None:
        self.script = script
        self.caller = caller
        self.read_only = read_only
        self.started_seconds = time.monotonic()
        self.next_turn_seconds = 0.0  # 0 until it overruns
        self.wrote = self.killed = False

    def elapsed_ms(self) -> int:
        return int((time.monotonic() - self.started_seconds) * 1000)

    def busy_error(self) -> str:
        family = "FUNCTION" if self.script.is_function else "SCRIPT"
        return (
            "BUSY Redis is busy running a script. "
            f"You can only call {family} KILL or SHUTDOWN NOSAVE."
        )


class Scripting:
    """`serve_others` takes the client of a script that overruns, and the error for the others."""

    def __init__(
        self,
        settings: Settings,
        keyspace: Keyspace,
        executor: Executor,
        serve_others: Callable[[Client, str], None],
    ) -> None:
        self.cache: dict[bytes, Script] = {}  # by SHA-1, in lower case
        self.running: Run | None = None
        self._settings = settings
        self._keyspace = keyspace
        self._executor = executor
        self._serve_others = serve_others

    @functools.cached_property
    def interpreter(self) -> Interpreter:
        return Interpreter(self._execute)

    @functools.cached_property
    def _client(self) -> Client:
        client = Client(Call(self._keyspace, self._settings, in_script=True))
        client.address = "lua"
        return client

    def used_bytes(self) -> int:
        """Lua's memory; none before the first script."""
        return self.interpreter.used_bytes() if "interpreter" in vars(self) else 0

    def load(self, source: bytes) -> Script:
        """From the cache, or compiled and added to it."""
        sha = sha1_hex(source)
        if sha not in self.cache:
            flags, code = split_script(source)
            self.cache[sha] = Script(sha, self.interpreter.compile(code, library=False), flags)
        return self.cache[sha]

    def run(
        self, client: Client, script: Script, keys: Sequence[bytes], arguments: Sequence[bytes]
    ) -> None:
        """Run it inside the caller's unit, and reply with its result."""
        call = client.call
        run = self.running = Run(script, client, self._admit(call, script))
        self._client.call.db = call.db
        if self._keyspace.loading:
            self.interpreter.seed_random(0)  # as before each script that Redis logged verbatim
        try:
            reply = self.interpreter.run(
                script.compiled, keys, arguments, call.reply.resp3, script.is_function, self._tick
            )
        except LuaFailure as failure:
            self._fail(run, failure)
        else:
            call.reply.buffer.add(reply)
        finally:
            self.running = None

    def kill(self, *, function: bool) -> None:
        run = self.running
        if run is None:
            raise CommandError("NOTBUSY No scripts in execution right now.")
        if run.wrote:
            raise CommandError(_UNKILLABLE)
        if run.script.is_function != function:
            raise CommandError(run.busy_error())
        run.killed = True

    def _admit(self, call: Call, script: Script) -> bool:
        """Refuse a script by its flags, or return whether it may only read."""
        asked_read_only = call.name.endswith("_ro")
        if script.flags is None:
            return asked_read_only
        if NO_WRITES in script.flags:
            return True
        if asked_read_only:
            raise CommandError("ERR Can not execute a script with write flag using *_ro command.")
        self._check_write_gate()
        return False

    def _check_write_gate(self) -> None:
        if not self._keyspace.loading:
            self._keyspace.write_gate.check()

    def _fail(self, run: Run, failure: LuaFailure) -> None:
        call = run.caller.call
        text = _KILLED if run.killed else failure.text.rstrip("\r\n")
        if failure.where:
            text += f" script: {as_text(run.script.name)}, on {failure.where}."
        if not failure.counted:
            raise CommandError(text)
        call.reply.error(text)
        if call.command is not None:
            call.command.failed_calls += 1

    def _execute(self, argv: list[bytes], resp3: bool) -> bytes:
        call = self._client.call
        call.reply.resp3 = resp3
        try:
            command = self._admit_command(argv)
        except CommandError as error:
            self._executor.reply_error(call, str(error))
        else:
            self._executor.execute(self._client, command, argv)
        return call.reply.buffer.take()

    def _admit_command(self, argv: list[bytes]) -> Command:
        try:
            command = TABLE.find(argv)
        except CommandError:
            raise CommandError("ERR Unknown Redis command called from script") from None
        run = self.running
        try:
            if not command.takes(len(argv)):
                raise CommandError("ERR Wrong number of args calling Redis command from script")
            is_barred = self._keyspace.loading and not command.replayable
            if run is None or "noscript" in command.flags or is_barred:
                raise CommandError("ERR This Redis command is not allowed from script")
            if command.may_write and run.read_only:
                raise CommandError("ERR Write commands are not allowed from read-only scripts.")
            # After its first write a script is let finish, or its effects would be half of it.
            if command.write and not run.wrote:
                self._check_write_gate()
                run.wrote = True
        except CommandError:
            command.rejected_calls += 1
            raise
        return command

    def _tick(self) -> bool:
        """Answer other clients if the script has overrun. Returns whether it must stop."""
        run = self.running
        assert run is not None
        if not run.next_turn_seconds:
            threshold_ms = self._settings.busy_reply_threshold
            if not 0 < threshold_ms <= run.elapsed_ms() or self._keyspace.loading:
                return False
            log.warning(
                "The script %s is still running after %d ms, so other clients get BUSY",
                as_text(run.script.name),
                run.elapsed_ms(),
            )
        if not run.killed and time.monotonic() >= run.next_turn_seconds:
            self._serve_others(run.caller, run.busy_error())
            run.next_turn_seconds = time.monotonic() + BUSY_TURN_SECONDS
        return run.killed
