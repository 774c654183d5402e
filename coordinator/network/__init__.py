"""Sockets: listeners and connections."""
