"""`GROUP`: an operator's changes to a failover group. `aofd failover` sends these."""

from collections.abc import Callable
from typing import Final

from coordinator.base.errors import CommandError, bad_subcommand_syntax
from coordinator.execution.registry import server_command
from coordinator.failover.group import Group
from coordinator.failover.record import is_node
from coordinator.failover.rules import Problem, Role, Rules
from coordinator.server import Server
from coordinator.session.call import Call
from coordinator.session.client import Client

_FLAGS: Final = "admin noscript stale no_multi"
_ETCD_WAIT_MS: Final = 10_000
_UNKNOWN_OUTCOME: Final = "ERR etcd has not answered in time, and may still make the change"


def group_of(server: Server) -> Group:
    if server.group is None:
        # Clients that probe for a Sentinel look for the first words.
        raise CommandError("ERR unknown command outside a failover group: set failover-etcd")
    return server.group


@server_command("GROUP|SWITCH", arity=-2, flags=_FLAGS)
def switch(server: Server, client: Client, *node: bytes) -> None:
    """On the primary of a failover group: hand over to a member, and wait until that leads.

    GROUP SWITCH [host:port]
    """
    if len(node) > 1:
        raise bad_subcommand_syntax(client.call.argv)
    group = group_of(server)
    group.begin_switch(_node(node[0]) if node else "", 2 * group.timeout_s, lambda why: done(why))
    done = server.blocking.await_outcome(client, "ERR cannot switch")


@server_command("GROUP|REMOVE", arity=3, flags=_FLAGS)
def remove(server: Server, client: Client, address: bytes) -> None:
    """Forget a node that is gone for good.

    GROUP REMOVE host:port
    """
    rules, node = _ready_rules(server), _node(address)
    store = rules.store
    if store.view is None or node not in store.view.nodes:
        raise CommandError(f"ERR the group has no node {node}")
    if rules.node_states()[node] is not None:
        raise CommandError(f"ERR {node} is running; stop it first")
    if rules.record and any(each.node == node for each in rules.record.in_sync):
        raise CommandError(
            f"ERR {node} is in the in-sync set, which needs failover-min-copies members; "
            "add a node in its place, or lower that on the primary"
        )
    store.propose(node, None)
    _await_etcd(server, client, rules, lambda: node not in rules.node_states())


@server_command("GROUP|FORCE", arity=2, flags=_FLAGS)
def force(server: Server, client: Client) -> None:
    """Make this node the primary with the data that it has. Writes that it lacks are lost."""
    rules = _ready_rules(server)
    for each in rules.heard():
        if each.is_primary:
            raise CommandError(f"ERR {each.sender.node} is the primary; force that, or stop it")
    if rules.role is Role.STARTING or rules.problem is Problem.SAME_ADDRESS:
        raise CommandError("ERR etcd has not counted this node's start")
    rules.force()
    _await_etcd(server, client, rules, lambda: rules.role is Role.PRIMARY)


def _node(word: bytes) -> str:
    if not is_node(word.decode("latin-1")):
        raise CommandError("ERR a node is named by its host:port")
    return word.decode()


def _ready_rules(server: Server) -> Rules:
    rules = group_of(server).started_rules()
    if not rules.store.is_ready(rules.now):
        cause = rules.store.error or "another change is under way"
        raise CommandError(f"TRYAGAIN etcd cannot be used now: {cause}")
    return rules


def _await_etcd(
    server: Server, client: Client, rules: Rules, has_worked: Callable[[], bool]
) -> None:
    write = rules.store.pending

    def is_done() -> bool:
        # A step must have seen the answer.
        return rules.store.pending is not write and rules.role is not Role.CANDIDATE

    def answer(call: Call) -> None:
        if not is_done():
            raise CommandError(_UNKNOWN_OUTCOME)
        if not has_worked():
            raise CommandError("TRYAGAIN the group has changed meanwhile")
        call.reply.ok()

    server.blocking.wait_until(client, is_done, _ETCD_WAIT_MS, answer)
