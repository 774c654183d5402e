"""The other directives of Redis and Valkey: for their insides, or for what aofd lacks."""

from typing import Any, Final

from protocol.settings.directive import BY_NAME, Directive, unsupported
from protocol.settings.kinds import INT_MAX, Choice, Flag, Integer, Kind, Raw, Size, Words


class _SizeOrNone(Size):
    def _number(self, text: bytes) -> int:
        return -1 if text == b"-1" else super()._number(text)


class _ByteOrder(Raw):
    """A locale that compares strings as aofd does."""

    def parse(self, text: bytes) -> bytes:
        if text not in (b"", b"C", b"POSIX", b"C.UTF-8", b"C.utf8"):
            raise ValueError(unsupported("the order of a locale"))
        return text


_FLAG: Final = Flag()
_INT: Final = Integer(0, INT_MAX)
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
        lazyfree-lazy-user-flush=no rdb-del-sync-files=no
        repl-diskless-sync=yes replica-ignore-disk-write-errors=no
        replica-ignore-maxmemory=yes replica-lazy-flush=no
        use-exit-on-panic=no""",
    ),
    (
        _INT,
        """cluster-migration-barrier=1 cluster-replica-validity-factor=10 hz=10
        list-compress-depth=0 repl-diskless-sync-delay=5 repl-diskless-sync-max-replicas=0
        watchdog-period=0""",
    ),
    (_LONG, "cluster-node-timeout=15000"),
    (
        _PORT,
        """cluster-announce-bus-port=0 cluster-announce-port=0 cluster-announce-tls-port=0""",
    ),
    (Integer(1), "active-defrag-max-scan-fields=1000"),
    (Integer(1, 10), "active-expire-effort=1"),
    (Integer(1, 99), "active-defrag-cycle-min=1 active-defrag-cycle-max=25"),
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
    (
        Choice("disabled", "on-empty-db", "swapdb", "flushdb", "flush-before-load"),
        "repl-diskless-load=disabled",
    ),
    (Choice("no", "yes", "clients"), "sanitize-dump-payload=no"),
]

_IMMUTABLE: Final[list[tuple[Kind[Any], str]]] = [
    (
        _FLAG,
        """always-show-logo=no disable-thp=yes io-threads-do-reads=no set-proc-title=yes
        lua-enable-deprecated-api=no syslog-enabled=no""",
    ),
    (
        _TEXT,
        """aof_rewrite_cpulist= bgsave_cpulist= bio_cpulist= server_cpulist=
        cluster-config-file=nodes.conf syslog-facility=local0 syslog-ident=redis""",
    ),
    (_PORT, "cluster-port=0"),
    (Integer(1, 256), "io-threads=1"),
    (Integer(0, 2**32 - 1), "socket-mark-id=0"),
    (Choice("no", "yes", "local"), "enable-module-command=no enable-protected-configs=no"),
]

# Those that came after Redis 7.0, up to Redis 8.8 and Valkey 9.1. Where they differ, Redis decides.
_NEWER: Final[list[tuple[Kind[Any], str]]] = [
    (
        _FLAG,
        """aof-load-broken=no dual-channel-replication-enabled=no enable-debug-assert=no
        extended-redis-compatibility=no hide-user-data-from-log=no io-threads-always-active=no
        key-memory-histograms=no lazyexpire-nested-arbitrary-keys=yes
        lua-enable-insecure-api=no mptcp=no repl-mptcp=no repl-rdb-channel=yes
        vset-force-single-threaded-execution=no""",
    ),
    (
        _LONG,
        """active-defrag-cycle-us=500 array-slice-size=4096 array-sparse-kmax=10 array-sparse-kmin=5
        cluster-blacklist-ttl=60 cluster-compatibility-sample-ratio=0 cluster-databases=1
        cluster-manual-failover-timeout=5000 cluster-message-gossip-perc=10 cluster-ping-interval=0
        cluster-slot-migration-log-max-len=1000 cluster-slot-migration-max-archived-tasks=32
        cluster-slot-migration-sync-buffer-drain-timeout=60000
        cluster-slot-migration-write-pause-timeout=10000 commandlog-large-reply-max-len=128
        commandlog-large-request-max-len=128 events-per-io-thread=2 lookahead=16
        max-new-connections-per-cycle=10 min-io-threads-avoid-copy-reply=7
        prefetch-batch-max-size=16 stream-idmp-duration=100 stream-idmp-maxsize=100""",
    ),
    (
        Size(),
        """aof-load-broken-max-size=4mb aof-load-corrupt-tail-max-size=0
        cluster-slot-migration-handoff-max-lag-bytes=1mb min-string-size-avoid-copy-reply=16kb
        min-string-size-avoid-copy-reply-threaded=64kb rdma-rx-size=1mb
        replica-full-sync-buffer-limit=0""",
    ),
    (
        _SizeOrNone(-1),
        """commandlog-reply-larger-than=1mb commandlog-request-larger-than=1mb
        rdma-completion-vector=-1 slot-migration-max-failover-repl-bytes=0""",
    ),
    (_PORT, "cluster-announce-client-port=0 cluster-announce-client-tls-port=0"),
    (
        _TEXT,
        """cluster-announce-client-ipv4= cluster-announce-client-ipv6=
        cluster-announce-human-nodename= debug-context= hash-seed=""",
    ),
    (Words(), "cluster-slot-stats-enabled=no rdma-bind="),
    (Choice("sync", "best-effort"), "cluster-config-save-behavior=sync"),
    (Choice("strict", "relaxed"), "rdb-version-check=strict"),
]

# The names that newer servers have for older directives.
_NEW_NAMES: Final = {
    "aof-rewrite-cpulist": "aof_rewrite_cpulist",
    "bgsave-cpulist": "bgsave_cpulist",
    "bio-cpulist": "bio_cpulist",
    "server-cpulist": "server_cpulist",
    "commandlog-execution-slower-than": "slowlog-log-slower-than",
    "commandlog-slow-execution-max-len": "slowlog-max-len",
    "primaryauth": "masterauth",
    "primaryuser": "masteruser",
}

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
        "locale-collate": Directive(_ByteOrder(), ""),
        "import-mode": Directive(_FLAG, "no", lacks="Valkey's import mode"),
        "rdma-port": Directive(_PORT, "0", lacks="RDMA"),
        "cluster-enabled": Directive(_FLAG, "no", "immutable", lacks="cluster mode"),
    }
    for rows in (_LIVE, _NEWER, _IMMUTABLE):
        for kind, entries in rows:
            for entry in entries.split():
                name, default = entry.split("=")
                directives[name] = Directive(
                    kind, default, "immutable" if rows is _IMMUTABLE else "live"
                )
    for name, directive in directives.items():
        if name in _RENAMED:
            directive.old_name = name.replace("replica", "slave")
        directive.register(name)
    BY_NAME.update({new: BY_NAME[old] for new, old in _NEW_NAMES.items()})
