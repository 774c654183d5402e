"""The versions that aofd reports."""

VERSION = "0.1.0"
REDIS_VERSION = "7.0.0"
