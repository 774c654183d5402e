"""What values are made of: counted memory, and Redis's packed formats in it."""
