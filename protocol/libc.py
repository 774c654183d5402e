"""Functions of the C library that Python does not offer, and that a host may lack."""


def call_libc(name: str, *arguments: int) -> int | None:
    """None if the C library lacks the function, or if this Python was built without ctypes."""
    try:
        import ctypes

        return int(getattr(ctypes.CDLL(None), name)(*arguments))
    except (ImportError, OSError, AttributeError):
        return None
