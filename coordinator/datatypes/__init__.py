"""The values that a key can hold. They know nothing of keys, clients or the log."""
