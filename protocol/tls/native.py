"""The settings of an OpenSSL context that Python's `ssl` has no method for."""

import ssl
import sys
from typing import Final

_CTRL_SET_SESSION_CACHE_SIZE: Final = 42
_CTRL_SET_SESSION_CACHE_MODE: Final = 44
_SESSION_CACHE_OFF: Final = 0


def set_ciphersuites(context: ssl.SSLContext, names: str) -> None:
    """Those of TLS 1.3. Raises ValueError with the cause, unless they are in force."""
    if hasattr(context, "set_ciphersuites"):  # from Python 3.15 on
        context.set_ciphersuites(names)
        return
    outcome = _call("SSL_CTX_set_ciphersuites", context, names.encode())
    if outcome is None:
        raise ValueError("this Python has no way to choose them")
    in_force = {each["name"] for each in context.get_ciphers() if each["protocol"] == "TLSv1.3"}
    if not in_force or not in_force <= set(names.split(":")):
        raise ValueError("OpenSSL knows none of them")


def set_session_cache(context: ssl.SSLContext, size: int, timeout_s: int) -> None:
    _call("SSL_CTX_ctrl", context, _CTRL_SET_SESSION_CACHE_SIZE, size, 0)
    _call("SSL_CTX_set_timeout", context, timeout_s)


def turn_session_cache_off(context: ssl.SSLContext) -> None:
    context.options |= ssl.OP_NO_TICKET
    context.num_tickets = 0
    _call("SSL_CTX_ctrl", context, _CTRL_SET_SESSION_CACHE_MODE, _SESSION_CACHE_OFF, 0)


def _call(name: str, context: ssl.SSLContext, *arguments: int | bytes) -> int | None:
    """None without ctypes, or where Python's OpenSSL is linked in so that it cannot be found."""
    if sys.implementation.name != "cpython":
        return None
    try:
        import ctypes

        # Through the module's own file, which gives the very library that made the context.
        function = getattr(ctypes.CDLL(getattr(sys.modules["_ssl"], "__file__", None)), name)
    except (ImportError, OSError, AttributeError):
        return None
    # In CPython's `PySSLContext`, the `SSL_CTX *` is the first field after the object's head.
    pointer = ctypes.c_void_p.from_address(id(context) + object.__basicsize__)
    values = [ctypes.c_long(each) if isinstance(each, int) else each for each in arguments]
    return int(function(pointer, *values))
