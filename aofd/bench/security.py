"""What the server and `redis-benchmark` need for a load with ACL or TLS on."""

from pathlib import Path
from typing import Final

from aofd.bench.programs import find, output_of
from aofd.bench.results import Case

_USER: Final = "bench"  # and its password
# The pattern that matches comes last. `redis-benchmark` begins with a `CONFIG GET`.
_RULES: Final = f"on >{_USER} ~other:* ~key:* +@read +@write -@dangerous +config|get"


def directives(case: Case, folder: Path) -> dict[str, object]:
    if case.security == "acl":
        return {"user": {_USER: _RULES}}
    if case.security != "tls":
        return {}
    certificate, key = folder / "server.crt", folder / "server.key"
    request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=bench"
    output_of([find("openssl"), *request.split(), "-out", str(certificate), "-keyout", str(key)])
    files = {"tls_cert_file": certificate, "tls_key_file": key}
    return {"tls_port": True, "tls_auth_clients": "no", **files}


def client_flags(case: Case) -> list[str]:
    flags = {"acl": ["--user", _USER, "-a", _USER], "tls": ["--tls", "--insecure"]}
    return flags.get(case.security, [])
