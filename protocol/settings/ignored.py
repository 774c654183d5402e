"""Redis 7.0's other directives: those that tune its insides, and those for what aofd lacks."""

from typing import Any, Final

from protocol.settings.directive import Directive
from protocol.settings.kinds import INT_MAX, Choice, Flag, Integer, Kind, Raw, Size, Words

_FLAG: Final = Flag()
_INT: Final = Integer(0, INT_MAX)
_POSITIVE: Final = Integer(1, INT_MAX)
_LONG: Final = Integer()
_PORT: Final = Integer(0, 65535)
_TEXT: Final = Raw()

# Each row is a kind and its directives, as `name=default`.
_LIVE: Final[list[tuple[Kind[Any], str]]] = [
    (
        _FLAG,
        """activedefrag=no activerehashing=yes aof-disable-auto-gc=no aof-timestamp-enabled=no
        cluster-allow-pubsubshard-when-down=yes cluster-allow-reads-when-down=no
        cluster-allow-replica-migration=yes cluster-replica-no-failover=no
        cluster-require-full-coverage=yes crash-log-enabled=yes crash-memcheck-enabled=yes
        dynamic-hz=yes jemalloc-bg-thread=yes latency-tracking=yes lazyfree-lazy-eviction=no
        lazyfree-lazy-expire=no lazyfree-lazy-server-del=no lazyfree-lazy-user-del=no
        lazyfree-lazy-user-flush=no rdb-del-sync-files=no repl-disable-tcp-nodelay=no
        repl-diskless-sync=yes replica-ignore-disk-write-errors=no
        replica-ignore-maxmemory=yes replica-lazy-flush=no
        tls-cluster=no use-exit-on-panic=no""",
    ),
    (
        _INT,
        """cluster-migration-barrier=1 cluster-replica-validity-factor=10 hz=10 lfu-decay-time=1
        lfu-log-factor=10 list-compress-depth=0 repl-diskless-sync-delay=5
        repl-diskless-sync-max-replicas=0
        watchdog-period=0""",
    ),
    (_POSITIVE, "maxmemory-samples=5"),
    (
        _LONG,
        """cluster-node-timeout=15000
        tracking-table-max-keys=1000000""",
    ),
    (
        _PORT,
        """cluster-announce-bus-port=0 cluster-announce-port=0 cluster-announce-tls-port=0""",
    ),
    (Integer(1), "active-defrag-max-scan-fields=1000"),
    (Integer(1, 10), "active-expire-effort=1"),
    (Integer(1, 99), "active-defrag-cycle-min=1 active-defrag-cycle-max=25"),
    (Integer(0, 100), "maxmemory-eviction-tenacity=10"),
    (Integer(0, 1000), "active-defrag-threshold-lower=10 active-defrag-threshold-upper=100"),
    (Size(), "cluster-link-sendbuf-limit=0"),
    (Size(1), "active-defrag-ignore-bytes=100mb"),
    (Integer(1024, INT_MAX), "loading-process-events-interval-bytes=2097152"),
    (
        _TEXT,
        """bind-source-addr= cluster-announce-hostname= cluster-announce-ip= ignore-warnings=""",
    ),
    (Words(), "shutdown-on-sigint=default shutdown-on-sigterm=default"),
    (Choice("ip", "hostname", "unknown-endpoint"), "cluster-preferred-endpoint-type=ip"),
    (Choice("no", "yes", "relative", "absolute"), "oom-score-adj=no"),
    (Choice("ignore", "panic", "panic-on-replicas"), "propagation-error-behavior=ignore"),
    (Choice("disabled", "on-empty-db", "swapdb"), "repl-diskless-load=disabled"),
    (Choice("no", "yes", "clients"), "sanitize-dump-payload=no"),
    (
        Choice(
            *("volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"),
            *("allkeys-lru", "allkeys-lfu", "allkeys-random", "noeviction"),
        ),
        "maxmemory-policy=noeviction",
    ),
]

_IMMUTABLE: Final[list[tuple[Kind[Any], str]]] = [
    (
        _FLAG,
        """always-show-logo=no disable-thp=yes io-threads-do-reads=no set-proc-title=yes
        syslog-enabled=no""",
    ),
    (
        _TEXT,
        """aof_rewrite_cpulist= bgsave_cpulist= bio_cpulist= server_cpulist=
        cluster-config-file=nodes.conf syslog-facility=local0 syslog-ident=redis""",
    ),
    (_PORT, "cluster-port=0"),
    (Integer(1, 128), "io-threads=1"),
    (Integer(0, 2**32 - 1), "socket-mark-id=0"),
    (Choice("no", "yes", "local"), "enable-module-command=no enable-protected-configs=no"),
]

# Redis knows these under their old names too, with "slave" for "replica".
_RENAMED: Final = frozenset(
    {
        "cluster-replica-no-failover",
        "cluster-replica-validity-factor",
        "replica-ignore-maxmemory",
        "replica-lazy-flush",
    }
)

# Lines that only a config file can hold: those that Redis 7.0 skips, and those that aofd refuses.
OBSOLETE_LINES: Final = frozenset(
    {"list-max-ziplist-entries", "list-max-ziplist-value", "lua-replicate-commands"}
)
REFUSED_LINES: Final = {
    "loadmodule": "modules",
    "sentinel": "Sentinel",
}


def register() -> None:
    directives: dict[str, Directive[Any]] = {
        "latency-tracking-info-percentiles": Directive(Words(), "50 99 99.9"),
        "oom-score-adj-values": Directive(Words(), "0 200 800"),
        "proc-title-template": Directive(_TEXT, "{title} {listen-addr} {server-mode}"),
        "cluster-enabled": Directive(_FLAG, "no", "immutable", lacks="cluster mode"),
        "maxmemory": Directive(Size(), "0", lacks="eviction"),
        "maxmemory-clients": Directive(Size(), "0", lacks="client eviction"),
    }
    for rows in (_LIVE, _IMMUTABLE):
        for kind, entries in rows:
            for entry in entries.split():
                name, default = entry.split("=")
                directives[name] = Directive(
                    kind, default, "live" if rows is _LIVE else "immutable"
                )
    for name, directive in directives.items():
        if name in _RENAMED:
            directive.old_name = name.replace("replica", "slave")
        directive.register(name)
