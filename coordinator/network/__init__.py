"""Sockets: listening, clients and the event loop."""
