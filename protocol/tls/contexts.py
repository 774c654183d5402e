"""From the `tls-*` directives to contexts, with errors that name the file and the cause."""

import contextlib
import os
import re
import ssl
import stat
import warnings
from collections.abc import Iterator
from typing import Final

from protocol.runtime.disk import describe
from protocol.settings import Settings
from protocol.settings.directive import DirectiveError
from protocol.tls import native

_VERSIONS: Final = {
    "tlsv1": (ssl.TLSVersion.TLSv1, ssl.OP_NO_TLSv1),
    "tlsv1.1": (ssl.TLSVersion.TLSv1_1, ssl.OP_NO_TLSv1_1),
    "tlsv1.2": (ssl.TLSVersion.TLSv1_2, ssl.OP_NO_TLSv1_2),
    "tlsv1.3": (ssl.TLSVersion.TLSv1_3, ssl.OP_NO_TLSv1_3),
}
_VERIFY_MODES: Final = {
    "yes": ssl.CERT_REQUIRED,
    "optional": ssl.CERT_OPTIONAL,
    "no": ssl.CERT_NONE,
}
_PEM_BLOCK: Final = re.compile(r"-----BEGIN ([A-Z0-9 ]+)-----.*?(?=-----BEGIN|\Z)", re.DOTALL)
_MAX_PEM_BYTES: Final = 16 * 1024 * 1024


def server_context(settings: Settings) -> ssl.SSLContext:
    """For `tls-port`. The files are read now, and never again. Raises DirectiveError."""
    context = _new_context(ssl.PROTOCOL_TLS_SERVER, settings)
    _load_identity(context, settings, "tls-")
    context.verify_mode = _VERIFY_MODES[settings.tls_auth_clients]
    _load_authorities(context, settings)
    if not settings.tls_prefer_server_ciphers:
        context.options &= ~ssl.OP_CIPHER_SERVER_PREFERENCE
    if settings.tls_dh_params_file:
        with _file(settings, "tls-dh-params-file") as path:
            context.load_dh_params(path)
    if settings.tls_session_caching:
        size, timeout_s = settings.tls_session_cache_size, settings.tls_session_cache_timeout
        native.set_session_cache(context, size, timeout_s)
    else:
        native.turn_session_cache_off(context)
    return context


def client_context(settings: Settings) -> ssl.SSLContext:
    """For connecting to other servers. As in Redis, it checks their authority, not their name."""
    context = _new_context(ssl.PROTOCOL_TLS_CLIENT, settings)
    context.check_hostname = False
    _load_identity(context, settings, "tls-client-" if settings.tls_client_cert_file else "tls-")
    _load_authorities(context, settings)
    return context


def explain(error: OSError) -> str:
    """OpenSSL's reason in words, without its library's name and its source's line."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the certificate is not accepted: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return (getattr(error, "reason", None) or "bad format").lower().replace("_", " ")
    return describe(error)


def _new_context(side: ssl._SSLMethod, settings: Settings) -> ssl.SSLContext:
    context = ssl.SSLContext(side)
    context.options |= ssl.OP_NO_RENEGOTIATION
    if names := settings.tls_protocols.lower().split():
        _set_versions(context, names)
    if settings.tls_ciphers:
        with _ciphers("tls-ciphers"):
            context.set_ciphers(settings.tls_ciphers)
    if settings.tls_ciphersuites:
        with _ciphers("tls-ciphersuites"):
            native.set_ciphersuites(context, settings.tls_ciphersuites)
    return context


def _set_versions(context: ssl.SSLContext, names: list[str]) -> None:
    if not set(names) <= _VERSIONS.keys():
        raise DirectiveError("tls-protocols", "it takes TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3")
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        context.minimum_version = min(_VERSIONS[name][0] for name in names)
        for name in _VERSIONS.keys() - names:
            context.options |= _VERSIONS[name][1]


def _load_identity(context: ssl.SSLContext, settings: Settings, prefix: str) -> None:
    with _file(settings, f"{prefix}cert-file") as certificate_path:
        _check_certificates(certificate_path)
    password_directive = f"{prefix}key-file-pass"
    password = getattr(settings, password_directive.replace("-", "_"))
    with _file(settings, f"{prefix}key-file") as key_path:
        keys = [each for each in _pem_blocks(key_path) if each[1].endswith("PRIVATE KEY")]
        if not keys:
            raise ValueError("it holds no private key in PEM format")
        line, _, text = keys[0]
        try:
            # Without a function, OpenSSL would ask for a missing password at the terminal.
            context.load_cert_chain(certificate_path, key_path, lambda: password)
        except ssl.SSLError as error:
            if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
                raise ValueError(f"it is not the key of {certificate_path}") from None
            if "_TOO_" in (error.reason or ""):  # a key too small, or a digest too weak
                raise ValueError(f"{certificate_path} is too weak: {explain(error)}") from None
            cause = f"needs the right {password_directive}" if "ENCRYPTED" in text else "is damaged"
            raise ValueError(f"the key at line {line} {cause}") from None


def _load_authorities(context: ssl.SSLContext, settings: Settings) -> None:
    """The system's own are not trusted: anyone can get a certificate from those."""
    if settings.tls_ca_cert_file:
        with _file(settings, "tls-ca-cert-file") as path:
            _check_certificates(path)
            context.load_verify_locations(cafile=path)
    if settings.tls_ca_cert_dir:
        with _file(settings, "tls-ca-cert-dir", is_folder=True) as path:
            context.load_verify_locations(capath=path)
    elif not settings.tls_ca_cert_file and context.verify_mode != ssl.CERT_NONE:
        is_server = context.protocol == ssl.PROTOCOL_TLS_SERVER
        directive = "tls-auth-clients" if is_server else "tls-replication"
        raise DirectiveError(directive, "unless it is no, set tls-ca-cert-file or tls-ca-cert-dir")


def _check_certificates(path: str) -> None:
    """OpenSSL does not say which file of a pair is bad, or where."""
    found = [each for each in _pem_blocks(path) if each[1].endswith("CERTIFICATE")]
    if not found:
        raise ValueError("it holds no certificate in PEM format")
    scratch = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for line, label, text in found:
        try:
            if label == "CERTIFICATE":  # Python reads no `TRUSTED CERTIFICATE` from memory.
                scratch.load_verify_locations(cadata=text)
        except ssl.SSLError:
            raise ValueError(f"the certificate at line {line} is damaged") from None


def _pem_blocks(path: str) -> Iterator[tuple[int, str, str]]:
    """The line, the label and the text of each."""
    with open(path, "rb") as file:
        text = re.sub(rb"[^\s!-~]", b"?", file.read(_MAX_PEM_BYTES)).decode()
    for block in _PEM_BLOCK.finditer(text):
        yield text.count("\n", 0, block.start()) + 1, block[1], block[0]


@contextlib.contextmanager
def _file(settings: Settings, directive: str, *, is_folder: bool = False) -> Iterator[str]:
    """Give a directive's path, and blame it for any error."""
    name = getattr(settings, directive.replace("-", "_"))
    if not name:
        raise DirectiveError(directive, "TLS needs it, but it is not set")
    path = os.path.join(settings.dir, name)
    try:
        # Opening a pipe would stop the server.
        if not (stat.S_ISDIR if is_folder else stat.S_ISREG)(os.stat(path).st_mode):
            raise ValueError(f"it is not a {'folder' if is_folder else 'regular file'}")
        yield path
    except (OSError, ValueError) as error:
        cause = explain(error) if isinstance(error, OSError) else error
        raise DirectiveError(directive, f"cannot use {path}: {cause}") from None


@contextlib.contextmanager
def _ciphers(directive: str) -> Iterator[None]:
    try:
        yield
    except ssl.SSLError:
        raise DirectiveError(directive, "OpenSSL knows none of them") from None
    except ValueError as error:
        raise DirectiveError(directive, str(error)) from None
