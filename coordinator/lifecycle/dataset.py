"""The parts of a server that a replay needs, for the offline tools: no files, no sockets."""

from coordinator.db.journal import Journal
from coordinator.db.keyspace import Keyspace
from coordinator.db.snapshot import snapshot_of
from coordinator.execution.executor import Executor
from coordinator.execution.registry import TABLE
from coordinator.lifecycle.replay import Replay
from coordinator.pubsub.channels import PubSub
from coordinator.replication.history import History
from coordinator.scripting.libraries import Libraries
from coordinator.scripting.scripts import Scripting
from loader.main import Loaded, Verdict
from protocol.records import Snapshot
from protocol.settings import Settings


class Dataset:
    """Stands in for `Server` with the commands that are `replayable`. Only the newest one works."""

    def __init__(self, settings: Settings) -> None:
        self.journal = Journal()
        self.keyspace = keyspace = Keyspace(self.journal, settings.databases)
        keyspace.limits.update(settings)
        executor = Executor(keyspace, _do_nothing)
        self.pubsub = PubSub(_do_nothing)
        self.scripting = Scripting(settings, keyspace, executor, _do_nothing)
        self.libraries = Libraries(keyspace, self.scripting)
        self._replay = Replay(settings, keyspace, self.libraries, executor, History())
        TABLE.bind(self)
        self._replay.begin()

    def apply(self, message: Loaded) -> Verdict | None:
        verdict = self._replay.apply(message)
        while self.keyspace.lazy_free.jobs:
            self.keyspace.lazy_free.free_some()
        return verdict

    def snapshot(self) -> Snapshot:
        return snapshot_of(self.keyspace, self.libraries.sources())


def _do_nothing(*_: object) -> None:
    """There is no client to serve, and no log to keep in step."""
