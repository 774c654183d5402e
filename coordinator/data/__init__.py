"""The keyspace and the types of its values."""
