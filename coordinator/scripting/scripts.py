# cython: annotation_typing=False
"""Runs scripts and functions: their commands, their errors, and the server while they overrun."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Collection
from typing import Final

from coordinator.base.errors import CommandError, as_text
from coordinator.db.keyspace import Keyspace
from coordinator.execution.executor import Executor
from coordinator.execution.registry import TABLE, CommandTable
from coordinator.scripting import binding
from coordinator.scripting.errors import LuaFailure
from coordinator.scripting.interpreter import Compiled, Interpreter, sha1_hex
from coordinator.scripting.shebang import NO_WRITES, split_script
from coordinator.session.call import Call
from coordinator.session.client import Client
from coordinator.session.command import Command
from coordinator.session.permissions import find_denial
from protocol.settings import Settings

log = logging.getLogger(__name__)

BUSY_TURN_SECONDS: Final = 0.002
MAX_EVAL_SCRIPTS: Final = 500  # in the cache, besides those of SCRIPT LOAD
_CHECK_MEMORY_EVERY_BYTES: Final = 2**20
_BYTES_PER_WORD: Final = 64  # that a write may take besides the word itself
_FRAME_COPIES: Final = 4  # that exist at once, as the open frame grows and goes to the writer
_KILLED: Final = "ERR Script killed by user with SCRIPT KILL..."
_UNKILLABLE: Final = (
    "UNKILLABLE Sorry the script already executed write commands against the dataset. You can "
    "either wait the script termination or kill the server in a hard way using the SHUTDOWN "
    "NOSAVE command."
)

monotonic: Final = time.monotonic


class Script:
    """`name` is a function's, or else the SHA-1 of the source. `flags` is None if undeclared."""

    def __init__(
        self, name: bytes, compiled: Compiled, flags: Collection[bytes] | None, is_function: bool
    ) -> None:
        self.name = name
        self.compiled = compiled
        self.flags = flags
        self.is_function = is_function
        self.evictable = False


class Run:
    """A script while it runs."""

    def __init__(self, script: Script, caller: Client, read_only: bool) -> None:
        self.script = script
        self.caller = caller
        self.read_only = read_only
        self.started_seconds = monotonic()
        self.next_turn_seconds = 0.0  # 0 until it overruns
        self.wrote = self.killed = False
        self.written_bytes = self.checked_bytes = 0

    def elapsed_ms(self) -> int:
        return int((monotonic() - self.started_seconds) * 1000)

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
        self.evicted_scripts = 0
        self._evictable: OrderedDict[bytes, None] = OrderedDict()  # the least recently used first
        self._settings = settings
        self._keyspace = keyspace
        self._executor = executor
        self._serve_others = serve_others
        self._table: CommandTable = TABLE
        self._must_stop = self._tick
        self._interpreter: Interpreter | None = None

    def interpreter(self) -> Interpreter:
        """A server that runs no script has none."""
        if self._interpreter is None:
            try:
                interpreter = Interpreter(self._execute, self._is_allowed)
            except MemoryError:
                raise CommandError("ERR not enough memory") from None
            self._client = Client(Call(self._keyspace, self._settings, interpreter.reply))
            self._client.address = "lua"
            self._interpreter = interpreter
        return self._interpreter

    def used_bytes(self) -> int:
        """Lua's memory."""
        return 0 if self._interpreter is None else self._interpreter.lua.used_bytes()

    def load(self, source: bytes, keep: bool) -> Script:
        """From the cache, or compiled and added to it. Unless it is to be kept, it may give way."""
        sha = sha1_hex(source)
        script = self.cache.get(sha)
        if script is None:
            flags, code = split_script(source)
            script = Script(sha, self.interpreter().compile(code, False), flags, False)
            self.cache[sha] = script
            if not keep:
                self._make_room()
                self._evictable[sha], script.evictable = None, True
        elif keep and script.evictable:
            del self._evictable[sha]
            script.evictable = False
        return script

    def _make_room(self) -> None:
        # An old Redis's log may have an EVALSHA of any script that it has had an EVAL of.
        while len(self._evictable) >= MAX_EVAL_SCRIPTS and not self._keyspace.loading:
            del self.cache[self._evictable.popitem(last=False)[0]]
            self.evicted_scripts += 1

    def flush(self) -> None:
        self.cache.clear()
        self._evictable.clear()
        self.collect()

    def collect(self) -> None:
        """Give back the memory of the scripts and functions that were dropped."""
        if self._interpreter is not None:
            self._interpreter.collect()

    def run(self, client: Client, script: Script, words: tuple[bytes, ...], key_count: int) -> None:
        """Run it inside the caller's unit, and reply with its result. `words` begin with keys."""
        interpreter = self.interpreter()
        if script.evictable:
            self._evictable.move_to_end(script.name)
        run = self.running = Run(script, client, self._admit(client.call, script))
        run.checked_bytes = interpreter.lua.used_bytes()
        self._client.call.db, self._client.call.user = client.call.db, client.call.user
        self._client.call.no_touch = client.call.no_touch
        self._client.call.tracking = client.call.tracking
        if self._keyspace.loading:
            interpreter.seed_random()  # as before each script that Redis logged verbatim
        try:
            interpreter.run(
                script.compiled, script.is_function, words, key_count, client.reply, self._must_stop
            )
        except LuaFailure as failure:
            self._fail(run, failure)
        finally:
            self.running = None

    def kill(self, function: bool) -> None:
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
        asked_read_only = call.command is not None and not call.command.may_write
        stale_error = self._keyspace.write_gate.stale_error
        if (
            stale_error
            and b"allow-stale" not in (script.flags or ())
            and not self._keyspace.loading
        ):
            raise CommandError(stale_error)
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

    def _execute(self, argv: list[bytes], size_bytes: int) -> None:
        try:
            command = self._admit_command(argv, size_bytes)
        except CommandError as error:
            self._executor.reply_error(self._client.call, str(error))
        else:
            self._executor.execute(self._client, command, argv)

    def _is_allowed(self, argv: list[bytes]) -> bool:
        """For `redis.acl_check_cmd`."""
        try:
            command = self._table.find(argv)
        except CommandError:
            raise CommandError("ERR Invalid command passed to redis.acl_check_cmd()") from None
        if not command.takes(len(argv)):
            raise CommandError("ERR Wrong number of args for redis.acl_check_cmd()")
        return find_denial(self._client.call.user, command, argv) is None

    def _admit_command(self, argv: list[bytes], size_bytes: int) -> Command:
        """All that may keep a script's command from running."""
        try:
            command = self._table.find(argv)
        except CommandError:
            raise CommandError("ERR Unknown Redis command called from script") from None
        run = self.running
        try:
            if not command.takes(len(argv)):
                raise CommandError("ERR Wrong number of args calling Redis command from script")
            is_barred = self._keyspace.loading and not command.replayable
            if run is None or "noscript" in command.flags or is_barred:
                raise CommandError("ERR This Redis command is not allowed from script")
            if run.caller.call.user.restricted:
                self._executor.authorizer.check(run.caller, command, argv, "lua")
            is_stale = self._keyspace.write_gate.stale_error and not self._keyspace.loading
            if is_stale and "stale" not in command.flags:
                raise CommandError("ERR Can not execute the command on a stale replica")
            if command.may_write and run.read_only:
                raise CommandError("ERR Write commands are not allowed from read-only scripts.")
            if command.write:
                self._check_memory(run, size_bytes + _BYTES_PER_WORD * len(argv))
                # After its first write a script is let finish, or its effects would be half of it.
                if not run.wrote:
                    self._check_write_gate()
                    # A script with flags was admitted or refused by those.
                    if command.may_grow and run.script.flags is None and not self._keyspace.loading:
                        self._keyspace.write_gate.check_memory()
                    run.wrote = True
        except CommandError:
            command.rejected_calls += 1
            raise
        return command

    def _check_memory(self, run: Run, size_bytes: int) -> None:
        """Under a cap on memory, end a script's writes while there is still room to log them."""
        taken_bytes = run.written_bytes + size_bytes + self.interpreter().lua.used_bytes()
        if taken_bytes > run.checked_bytes + _CHECK_MEMORY_EVERY_BYTES:
            frame_bytes = self._keyspace.journal.open_bytes() + size_bytes
            if not (self._keyspace.loading or binding.can_allocate(_FRAME_COPIES * frame_bytes)):
                raise CommandError("ERR not enough memory")
            run.checked_bytes = taken_bytes
        run.written_bytes += size_bytes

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
        if not run.killed and monotonic() >= run.next_turn_seconds:
            self._serve_others(run.caller, run.busy_error())
            run.next_turn_seconds = monotonic() + BUSY_TURN_SECONDS
        return run.killed
