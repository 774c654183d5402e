"""A group of servers that keeps every acknowledged write when one of them is lost."""
