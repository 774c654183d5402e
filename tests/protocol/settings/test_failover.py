"""Settings that a failover group refuses, and the address of a node."""

import socket

import pytest

from protocol.settings import SettingError, load
from protocol.settings.failover import node_address

GROUP = "--failover-etcd http://127.0.0.1:2379 --failover-name jobs"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--failover-name jobs", "needs failover-etcd too"),
        ("--failover-etcd http://a:1", "needs a name"),
        ("--failover-etcd a:1 --failover-name jobs", "it takes URLs such as"),
        ("--failover-etcd http://me:secret@a:1", "directives of their own"),
        (f"{GROUP} --failover-name a/b", "needs a name"),
        (f"{GROUP} --appendonly no", "appendonly: .* would lose"),
        (f"{GROUP} --aof-reply-after published", "set it to spooled"),
        (f"{GROUP} --replica-read-only no", "would lose"),
        (f"{GROUP} --replicaof a 1", "chooses its own primary"),
        (f"{GROUP} --port 0", "need a port"),
        (f"{GROUP} --failover-etcd-user me", "goes together"),
    ],
)
def test_refusals_name_the_cause(flags, cause):
    with pytest.raises(SettingError, match=cause) as refusal:
        load(flags.split())
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("flags", "address"),
    [
        ("", "127.0.0.1:6379"),
        ("--bind 127.0.0.1 10.0.0.5 --port 7000", "10.0.0.5:7000"),
        ("--bind *", f"{socket.gethostname()}:6379"),
        ("--replica-announce-ip node-1 --replica-announce-port 1", "node-1:1"),
        ("--tls-port 7001 --tls-replication yes", "127.0.0.1:7001"),
    ],
)
def test_a_node_is_named_by_where_others_reach_it(flags, address):
    assert node_address(load(f"{GROUP} {flags}".split())) == address
