"""The agent: the worker that talks to etcd for a node of a failover group."""
