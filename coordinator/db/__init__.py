"""The keyspace, the journal of its changes, and the gate that admits them."""
