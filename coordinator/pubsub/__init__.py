"""Channels, and the keyspace notifications that are published on them."""
