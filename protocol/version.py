"""The versions that aofd reports."""

VERSION = "0.1.0"
# Of each server, the highest version whose commands are all there. Clients choose features by it.
REDIS_VERSION = "7.4.0"
VALKEY_VERSION = "7.2.4"
