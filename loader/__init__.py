"""Reads, checks and decodes logs and dumps. Nothing in this package changes a file."""
