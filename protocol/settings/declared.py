"""The directives that aofd acts on. `docs/configuration.md` says what each does."""

import os
from typing import Final

from protocol.settings import ignored
from protocol.settings.directive import DIRECTIVES, declare
from protocol.settings.kinds import (
    INT_MAX,
    Addresses,
    Choice,
    Endpoints,
    EventFlags,
    Flag,
    Integer,
    Limits,
    Name,
    Octal,
    Path,
    Primary,
    Raw,
    Saves,
    Size,
    SizeOrPercent,
    Text,
)

_MB: Final = 1024 * 1024
_SAVE_POINTS_WITHOUT_LOG: Final = ((3600, 1), (300, 100), (60, 10000))


def lock_folder(data_dir: str) -> str:
    """The folder in which each running worker holds `<role>.lock`, which has its pid."""
    return os.path.join(data_dir, ".aofd")


class Settings:
    """One server's values. An attribute is its directive's name with `_` for `-`."""

    # Listening
    port = declare(Integer(0, 65535), "6379")
    bind = declare(Addresses(), "127.0.0.1")
    unixsocket = declare(Path(), "", "immutable")
    unixsocketperm = declare(Octal(0, 0o777), "0", "immutable")
    unixsocketgroup = declare(Text(), "", "immutable")
    tcp_backlog = declare(Integer(0, INT_MAX), "511", "immutable")
    tcp_keepalive = declare(Integer(0, INT_MAX), "300")

    # Guards
    protected_mode = declare(Flag(), "yes")
    requirepass = declare(Raw(), "", secret=True)
    aclfile = declare(Path(), "", "immutable")
    acl_pubsub_default = declare(Choice("allchannels", "resetchannels"), "resetchannels")
    acllog_max_len = declare(Integer(), "128")
    maxclients = declare(Integer(1, 2**32 - 1), "10000")
    timeout = declare(Integer(0, INT_MAX), "0")
    proto_max_bulk_len = declare(Size(_MB), "512mb")
    client_query_buffer_limit = declare(Size(_MB), "1gb")
    client_output_buffer_limit = declare(
        Limits(), "normal 0 0 0 slave 256mb 64mb 60 pubsub 32mb 8mb 60"
    )
    enable_debug_command = declare(Choice("no", "yes", "local"), "no", "immutable")

    # TLS. A path is kept as it was given, and starts from `dir`.
    tls_port = declare(Integer(0, 65535), "0")
    tls_cert_file = declare(Text(), "")
    tls_key_file = declare(Text(), "")
    tls_key_file_pass = declare(Raw(), "", secret=True)
    tls_client_cert_file = declare(Text(), "")
    tls_client_key_file = declare(Text(), "")
    tls_client_key_file_pass = declare(Raw(), "", secret=True)
    tls_ca_cert_file = declare(Text(), "")
    tls_ca_cert_dir = declare(Text(), "")
    tls_dh_params_file = declare(Text(), "")
    tls_auth_clients = declare(Choice("no", "yes", "optional"), "yes")
    tls_auth_clients_user = declare(Choice("off", "cn", "uri"), "off")
    tls_protocols = declare(Text(), "")
    tls_ciphers = declare(Text(), "")
    tls_ciphersuites = declare(Text(), "")
    tls_prefer_server_ciphers = declare(Flag(), "no")
    tls_session_caching = declare(Flag(), "yes")
    tls_session_cache_size = declare(Integer(0, INT_MAX), "20480")
    tls_session_cache_timeout = declare(Integer(0, INT_MAX), "300")
    tls_auto_reload_interval = declare(Integer(0, INT_MAX), "0")
    tls_handshake_timeout = declare(Integer(1, INT_MAX), "10")
    tls_replication = declare(Flag(), "no")
    tls_cluster = declare(Flag(), "no")
    max_new_tls_connections_per_cycle = declare(Integer(1, 1000), "1")

    # Files
    dir = declare(Path(), "", "protected")
    appendfilename = declare(Name("appendfilename"), "appendonly.aof", "immutable")
    appenddirname = declare(Name("appenddirname", "dirname"), "appendonlydir", "immutable")
    dbfilename = declare(Name("dbfilename"), "dump.rdb", "protected")
    bus_dir = declare(Path(), "", "immutable")

    # The log
    appendonly = declare(Flag(), "yes")
    appendfsync = declare(Choice("everysec", "always", "no"), "everysec")
    aof_reply_after = declare(Choice("spooled", "written", "published"), "spooled")
    aof_writer_timeout = declare(Integer(1, INT_MAX), "10")
    aof_writer_buffer_limit = declare(Size(1), "64mb")
    aof_load_truncated = declare(Flag(), "yes")

    # Rewrites and snapshots
    aof_use_rdb_preamble = declare(Flag(), "yes")
    aof_rewrite_incremental_fsync = declare(Flag(), "yes")
    aof_rewriter_timeout = declare(Integer(1, INT_MAX), "20")
    aof_rewrite_buffer_limit = declare(Size(1), "256mb")
    aof_keep_history = declare(Integer(0, INT_MAX), "0")
    auto_aof_rewrite_percentage = declare(Integer(0, INT_MAX), "100")
    auto_aof_rewrite_min_size = declare(Size(), "64mb")
    no_appendfsync_on_rewrite = declare(Flag(), "no")
    save = declare(Saves(), "")
    stop_writes_on_bgsave_error = declare(Flag(), "yes")
    rdbchecksum = declare(Flag(), "yes", "immutable")
    rdbcompression = declare(Flag(), "yes")
    rdb_save_incremental_fsync = declare(Flag(), "yes")

    # Data
    databases = declare(Integer(1, INT_MAX), "16", "immutable")
    notify_keyspace_events = declare(EventFlags(), "")
    tracking_table_max_keys = declare(Integer(), "1000000")
    busy_reply_threshold = declare(Integer(), "5000", old_name="lua-time-limit")
    stream_node_max_entries = declare(Integer(), "100")
    stream_node_max_bytes = declare(Size(), "4096")
    hll_sparse_max_bytes = declare(Size(), "3000")
    hash_max_listpack_entries = declare(Integer(), "512", old_name="hash-max-ziplist-entries")
    hash_max_listpack_value = declare(Size(), "64", old_name="hash-max-ziplist-value")
    zset_max_listpack_entries = declare(Integer(), "128", old_name="zset-max-ziplist-entries")
    zset_max_listpack_value = declare(Size(), "64", old_name="zset-max-ziplist-value")
    list_max_listpack_size = declare(
        Integer(-INT_MAX - 1, INT_MAX), "-2", old_name="list-max-ziplist-size"
    )
    set_max_intset_entries = declare(Integer(), "512")
    set_max_listpack_entries = declare(Integer(), "128")
    set_max_listpack_value = declare(Size(), "64")

    # As a replica
    replicaof = declare(Primary(), "", "command", old_name="slaveof")
    masterauth = declare(Raw(), "", secret=True)
    masteruser = declare(Raw(), "")
    replica_read_only = declare(Flag(), "yes", old_name="slave-read-only")
    replica_serve_stale_data = declare(Flag(), "yes", old_name="slave-serve-stale-data")
    replica_priority = declare(Integer(0, INT_MAX), "100", old_name="slave-priority")
    replica_announced = declare(Flag(), "yes")
    replica_announce_ip = declare(Raw(), "", old_name="slave-announce-ip")
    replica_announce_port = declare(Integer(0, 65535), "0", old_name="slave-announce-port")
    repl_timeout = declare(Integer(1, INT_MAX), "60")

    # As a primary
    repl_backlog_size = declare(Size(1), "1mb")
    repl_backlog_ttl = declare(Integer(), "3600")
    repl_ping_replica_period = declare(Integer(1, INT_MAX), "10", old_name="repl-ping-slave-period")
    repl_disable_tcp_nodelay = declare(Flag(), "no")
    min_replicas_to_write = declare(Integer(0, INT_MAX), "0", old_name="min-slaves-to-write")
    min_replicas_max_lag = declare(Integer(0, INT_MAX), "10", old_name="min-slaves-max-lag")
    shutdown_timeout = declare(Integer(0, INT_MAX), "10")

    # As a node of a failover group. A path starts from `dir`.
    failover_etcd = declare(Endpoints(), "", "immutable", secret=True)
    failover_name = declare(Text(), "", "immutable")
    failover_min_copies = declare(Integer(1, 64), "2")
    failover_timeout = declare(Integer(200, INT_MAX), "2000", "immutable")
    failover_etcd_user = declare(Text(), "", "immutable")
    failover_etcd_password = declare(Raw(), "", "immutable", secret=True)
    failover_etcd_ca_cert_file = declare(Text(), "", "immutable")
    failover_etcd_cert_file = declare(Text(), "", "immutable")
    failover_etcd_key_file = declare(Text(), "", "immutable")

    # The memory limit
    maxmemory = declare(Size(), "0")
    maxmemory_policy = declare(
        Choice(
            *("volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl", "volatile-lrm"),
            *("allkeys-lru", "allkeys-lfu", "allkeys-random", "allkeys-lrm", "noeviction"),
        ),
        "noeviction",
    )
    maxmemory_samples = declare(Integer(1, INT_MAX), "5")
    maxmemory_eviction_tenacity = declare(Integer(0, 100), "10")
    maxmemory_clients = declare(SizeOrPercent(), "0")
    lfu_log_factor = declare(Integer(0, INT_MAX), "10")
    lfu_decay_time = declare(Integer(0, INT_MAX), "1")

    # The process, and watching it
    daemonize = declare(Flag(), "no", "immutable")
    supervised = declare(Choice("upstart", "systemd", "auto", "no"), "no", "immutable")
    pidfile = declare(Path(), "", "immutable")
    logfile = declare(Path(), "", "immutable")
    loglevel = declare(Choice("debug", "verbose", "notice", "warning", "nothing"), "notice")
    log_format = declare(Choice("legacy", "logfmt", "json"), "legacy")
    log_timestamp_format = declare(Choice("legacy", "iso8601", "milliseconds"), "legacy")
    availability_zone = declare(Text(), "")
    latency_monitor_threshold = declare(Integer(), "0")
    slowlog_log_slower_than = declare(Integer(-1), "10000")
    slowlog_max_len = declare(Integer(), "128")
    slowlog_entry_max_argc = declare(Integer(2, INT_MAX), "32")
    slowlog_entry_max_string_len = declare(Size(1), "128")

    # Experiments; the delays are in microseconds
    aof_flush_sleep = declare(Integer(0, INT_MAX), "0")
    key_load_delay = declare(Integer(-INT_MAX - 1, INT_MAX), "0")
    rdb_key_save_delay = declare(Integer(-INT_MAX - 1, INT_MAX), "0")
    fail_points_dir = declare(Path(), "", "immutable")

    def __init__(self) -> None:
        for directive in DIRECTIVES:
            setattr(self, directive.attribute, directive.default_value())
        self.dir = os.getcwd()
        self.config_file = ""
        # The places and the values of the lines that only the command table gives a meaning.
        self.user_lines: list[tuple[str, list[bytes]]] = []
        self.rename_lines: list[tuple[str, list[bytes]]] = []
        self.tls_places: dict[str, str] = {}  # where each `tls-*` directive was read, for errors
        self.users_elsewhere: dict[bytes, str] = {}  # their places, if not the config file itself
        self.log_subfolder = ""  # `appenddirname` once the coordinator has found the log there
        self.given: set[str] = set()  # the directives that a file, a flag or CONFIG SET has set
        # What the config file says of each live directive, and the flags or standard input.
        self.in_file: dict[str, bytes] = {}
        self.in_flags: dict[str, bytes] = {}

    @property
    def run_dir(self) -> str:
        """The private folder with the bus's socket."""
        return self.bus_dir or lock_folder(self.dir)

    @property
    def log_name(self) -> str:
        """The log's path within `dir`."""
        return os.path.join(self.log_subfolder, self.appendfilename)

    @property
    def log_dir(self) -> str:
        """The folder with the log, and so with the temp files that are to replace it."""
        return os.path.dirname(os.path.join(self.dir, self.log_name))

    def follow_appendonly(self) -> None:
        """Without a log, snapshots are all there is: Redis's save points apply, unless given."""
        if "save" not in self.given:
            self.save = [] if self.appendonly else list(_SAVE_POINTS_WITHOUT_LOG)


ignored.register()
