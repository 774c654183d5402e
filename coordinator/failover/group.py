"""Joins the rules to the server: to its log, its role, its clients, the other nodes and etcd."""

import logging
import math
import os
from collections.abc import Callable
from typing import Final

from coordinator.base.errors import CommandError
from coordinator.base.timers import Timers
from coordinator.db.keyspace import Keyspace
from coordinator.failover import deposing, dropped, identity, switch
from coordinator.failover.agent_link import AgentLink
from coordinator.failover.frame_offsets import FrameOffsets
from coordinator.failover.heartbeat import Heartbeat
from coordinator.failover.in_sync import InSyncSet
from coordinator.failover.lease import Lease, clock
from coordinator.failover.peers import Peers
from coordinator.failover.problems import EXPLANATIONS
from coordinator.failover.record import Member, address_of, group_and_position, id_prefix
from coordinator.failover.rules import Log, Rules
from coordinator.failover.state_folder import StateFolder
from coordinator.network.connections import Connections
from coordinator.network.poller import Poller
from coordinator.persistence.manager import Persistence
from coordinator.pubsub.channels import PubSub
from coordinator.replication.manager import Replication
from coordinator.replication.membership import NOBODY
from coordinator.scripting.libraries import Libraries
from protocol.messages import Message
from protocol.runtime.bus import Peer
from protocol.runtime.disk import describe
from protocol.settings import Settings
from protocol.settings.failover import node_address

log = logging.getLogger(__name__)

_HEARTBEATS_PER_TIMEOUT: Final = 20
_CONFIRM_SECONDS: Final = 0.01  # between heartbeats, while a follower's clients wait for them


class Group:
    """The rules take a step on a timer and after each message. A turn only asks `safe_frame`."""

    def __init__(
        self,
        settings: Settings,
        keyspace: Keyspace,
        libraries: Libraries,
        connections: Connections,
        pubsub: PubSub,
        persistence: Persistence,
        replication: Replication,
        poller: Poller,
        timers: Timers,
    ) -> None:
        self.node = node_address(settings)
        self.incarnation = ""
        self.id_prefix = b""
        self.lacks_members = False
        self.rules: Rules | None = None  # from the end of the first load on
        self.switch: switch.Switch | None = None
        self.primary = ""  # the node to send clients to, while one is known to work
        self.last_primary = ""
        self.problem = ""  # what only an operator can mend
        self.timeout_s = settings.failover_timeout / 1000
        self.lease = Lease(keyspace.write_gate, self.timeout_s)
        self.peers = Peers(settings, poller, timers)
        self.agent = AgentLink(persistence.send)
        self._settings = settings
        self._keyspace = keyspace
        self._journal = keyspace.journal
        self._libraries = libraries
        self._connections = connections
        self._pubsub = pubsub
        self._persistence = persistence
        self._replication = replication
        self._history = replication.history
        self._timers = timers
        self._folder = StateFolder(settings.log_dir)
        self._offsets = FrameOffsets()
        self._offsets_id = b""  # the replication id that they count under
        self._led: InSyncSet | None = None
        self._has_lost_log = False
        self._sent: Heartbeat | None = None
        self._heartbeat_at = self._had_readers_until = 0.0
        self._confirms_soon = False
        self._timer, self._step_at = 0, math.inf
        self._step_within(0)

    def apply_settings(self) -> None:
        if self.rules is not None:
            self.rules.min_copies = self._settings.failover_min_copies
            self._save(self.rules)  # before a looser `appendfsync` lets anything be acknowledged
            self._step_within(0)

    def safe_frame(self, local_safe_frame: int) -> int:
        """Rule 1, at the end of each turn: the last frame that is safe on the whole set."""
        rules, offsets, history = self.rules, self._offsets, self._history
        if rules is None or not self._replication.is_settled():
            self._offsets_id = b""
            return min(offsets.safe_frame(-1), local_safe_frame)
        if history.id != self._offsets_id:
            self._offsets_id = history.id
            offsets.start_anew()
            self._step_within(0)
        if self._persistence.link.lost and not self._has_lost_log:
            self._step_within(0)  # A crash must not come before the new incarnation.
        offsets.add(self._journal.number - 1, history.offset, local_safe_frame)
        safe_offset = rules.safe_offset(offsets.local_offset)
        if self._confirms_soon and self._sent and safe_offset > self._sent.safe_offset:
            self._step_within(_CONFIRM_SECONDS)
        return min(offsets.safe_frame(safe_offset), local_safe_frame)

    def on_heartbeat(self, heartbeat: Heartbeat) -> None:
        rules, node = self.rules, heartbeat.sender.node
        if rules is None or node == self.node:
            return
        known = next((each for each in rules.heard() if each.sender.node == node), None)
        rules.on_heartbeat(heartbeat, clock())
        self.peers.on_heard(node)
        if heartbeat.is_news_after(known):
            self._heartbeat_at = 0.0  # It gets its answer at once.
            self._step_within(0)
        elif self._led is not None and not self.primary:
            self._step_within(0)  # This may be the lease that clients wait for.

    def on_agent_message(self, peer: Peer, message: Message) -> None:
        self.agent.receive(self.rules.store if self.rules else None, peer, message)
        self._step_within(0)

    def on_acknowledgement(self, node: str, incarnation: str, offset: int) -> None:
        if self.rules is not None:
            self.rules.on_acknowledgement(Member(node, incarnation), offset)

    def before_dropping(self, common_offset: int) -> None:
        rules = self.rules
        assert rules is not None
        if self._has_data() and common_offset < self._history.offset:
            dropped.set_aside(self._settings, self._history, common_offset)
        rules.before_full_sync()
        self._save_identity(rules)
        deposing.close_waiting_clients(self._connections)
        self._step_within(0)

    def begin_switch(self, target: str, seconds: float, done: Callable[[str], None]) -> None:
        """To that node, or to the furthest. Raises CommandError if it cannot begin."""
        if self.switch is not None:
            raise CommandError("ERR cannot switch: a switch is under way")
        gate, deadline = self._keyspace.write_gate, clock() + seconds
        self.switch = switch.Switch(self.started_rules(), gate, target, deadline, done)
        self._step_within(0)

    def may_stop(self) -> bool:
        """A primary that stops hands over first, so that clients need not wait for a timeout."""
        rules = self.rules
        if rules is not None and self.switch is None and not switch.find_obstacle(rules, ""):
            self.begin_switch("", self.timeout_s, lambda _: self._persistence.request_reconcile())
        return self.switch is None

    def on_log_sealed(self) -> None:
        try:
            if self.rules is not None:
                self._folder.on_synced(self.rules.identity)
        except OSError as error:
            log.warning("Cannot write to %s: %s", self._folder.path, describe(error))

    def started_rules(self) -> Rules:
        if self.rules is None:
            raise CommandError("LOADING Redis is loading the dataset in memory")
        return self.rules

    def _step_within(self, seconds: float) -> None:
        if self._timers.now + seconds < self._step_at:
            self._step_at = self._timers.now + seconds
            self._timers.cancel(self._timer)
            self._timer = self._timers.after(seconds, self._step)

    def _step(self) -> None:
        self._step_at, now = math.inf, clock()
        self._step_within(self.timeout_s / _HEARTBEATS_PER_TIMEOUT)
        if self.rules is None and not self._replication.is_settled():
            return
        rules = self.rules = self.rules or self._start_rules(now)
        self._notice_lost_log(rules)
        record = rules.record
        rules.step(self._log(), now)
        self._advance_switch()
        may_speak = self._save(rules)
        if may_speak:
            self._follow_role(rules)
            self._speak(rules, now)
        self._serve_clients(rules, now)
        if rules.record is not None and rules.record != record:
            members = ", ".join(each.node for each in rules.record.in_sync)
            primary = rules.record.primary.node
            log.info(
                "In term %d the primary is %s, with the set %s", rules.record.term, primary, members
            )

    def _start_rules(self, now: float) -> Rules:
        found, min_copies = self._log(), self._settings.failover_min_copies
        saved, evidence = self._folder.recall(found)
        resumed = identity.resume(saved, evidence, _new_id())
        if saved is not None and resumed != saved:
            log.warning("This node may lack writes that it acknowledged: %s", evidence.describe())
        return Rules(self.node, resumed, found, self.timeout_s, min_copies, _new_id, now)

    def _log(self) -> Log:
        persistence, history = self._persistence, self._history
        if self.rules is not None and not self._replication.is_settled():
            is_loading = self._keyspace.write_gate.loading
            return self.rules.log._replace(is_healthy=False) if is_loading else self.rules.log
        group, position = group_and_position(history)
        is_stopping = persistence.shutting_down and self._led is None  # A primary switches.
        return Log(
            group,
            position,
            self._offsets.local_offset if history.id == self._offsets_id else -1,
            self._has_data(),
            not (persistence.aof_error or is_stopping),
        )

    def _has_data(self) -> bool:
        return bool(self._keyspace.key_count() or self._libraries.by_name)

    def _notice_lost_log(self, rules: Rules) -> None:
        is_lost = bool(self._persistence.link.lost)
        if is_lost and not self._has_lost_log:
            rules.after_failed_fsync()
        self._has_lost_log = is_lost

    def _advance_switch(self) -> None:
        if self.switch is not None and not self.switch.is_over:
            self.switch.advance(has_open_frame=self._journal.open_bytes() > 0)
            self._step_within(switch.POLL_SECONDS)
        if self.switch is not None and self.switch.is_over:
            self.switch = None

    def _save(self, rules: Rules) -> bool:
        """A node that cannot remember what it has decided falls silent, as if it were dead."""
        try:
            self._save_identity(rules)
            found = rules.log
            if found.group == rules.identity.group and found.safe_offset >= 0:
                position = found.position._replace(offset=found.safe_offset)
                self._folder.note_position(found.group, position)
        except OSError as error:
            self._report(f"cannot write to {self._folder.path}: {describe(error)}")
            rules.stand_aside()
            self._follow_role(rules)
            return False
        self._report("" if rules.problem is None else EXPLANATIONS[rules.problem])
        return True

    def _save_identity(self, rules: Rules) -> None:
        settings = self._settings
        syncs_all = settings.appendfsync == "always" and not settings.no_appendfsync_on_rewrite
        self._folder.save(rules.identity, leaves_unsynced=not syncs_all)
        self.incarnation = rules.identity.incarnation

    def _report(self, problem: str) -> None:
        if problem and problem != self.problem:
            log.error("The failover group needs an operator: %s", problem)
        self.problem = problem

    def _follow_role(self, rules: Rules) -> None:
        led, self._led = self._led, rules.in_sync
        record = rules.followed if rules.in_sync is None else rules.in_sync.record
        prefix = b"" if record is None else id_prefix(record.group, record.term)
        if led is not None and led is not self._led:
            log.warning("This node is no longer the primary, and closes its clients")
            deposing.close_clients(self._connections, self._pubsub)
        if prefix != self.id_prefix:
            self.id_prefix = prefix
            primary = NOBODY if record is None else address_of(record.primary.node)
            self._replication.take_role(primary if self._led is None else None)
            self._step_within(0)

    def _speak(self, rules: Rules, now: float) -> None:
        if request := rules.store.next_request(now):
            self.agent.ask(rules.store, request)
        if self._led is None and self._connections.holding:
            self._had_readers_until = now + self.timeout_s
        self._confirms_soon = self._led is not None and any(e.has_readers for e in rules.heard())
        heartbeat = rules.heartbeat(now)._replace(has_readers=now < self._had_readers_until)
        sent = self._sent
        has_confirmed_more = sent is not None and heartbeat.safe_offset > sent.safe_offset
        if now >= self._heartbeat_at or has_confirmed_more or heartbeat.is_news_after(sent):
            self.peers.keep(rules.other_nodes())
            self.peers.send(heartbeat)
            self._sent = heartbeat
            self._heartbeat_at = now + self.timeout_s / _HEARTBEATS_PER_TIMEOUT / 2

    def _serve_clients(self, rules: Rules, now: float) -> None:
        in_sync, was_overdue = self._led, self.lease.is_overdue
        lacks_members = in_sync is not None and not rules.accepts_writes()
        if lacks_members != self.lacks_members:
            self.lacks_members = lacks_members
            self._replication.update()
        if in_sync is None:
            until, primary = math.inf, rules.heard_primary()
        else:
            until = in_sync.lease_until() if self._history.is_primary else 0.0
            primary = self.node if now < until else ""
        is_synced = in_sync is not None or rules.log.group == rules.identity.group
        self.lease.renew(until, now, has_group_data=is_synced)
        if self.lease.is_overdue and not was_overdue:
            log.warning("This primary cannot reach its in-sync set, and closes its clients")
            deposing.close_clients(self._connections, self._pubsub)
        if primary and self.last_primary not in ("", primary):
            addresses = (*address_of(self.last_primary), *address_of(primary))
            message = "{} {} {} {} {}".format(self._settings.failover_name, *addresses)
            self._pubsub.publish(deposing.SWITCH_CHANNEL, message.encode())
        self.primary, self.last_primary = primary, primary or self.last_primary


def _new_id() -> str:
    return os.urandom(8).hex()
