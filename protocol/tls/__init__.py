"""TLS on Python's `ssl`, for either end of a connection. Import it only where TLS is on."""
