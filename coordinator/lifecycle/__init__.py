"""Start-up and shutdown."""
