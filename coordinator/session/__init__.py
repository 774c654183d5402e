"""One client's state, the call that a command is handed, and its reply."""
