"""Commands on the server or on the connection."""
