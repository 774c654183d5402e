"""Certificates for a test, from the `openssl` program."""

import subprocess

from aofd.client import Tls
from tests.support.environment import require_program

_NEW = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2"


class Authority:
    def __init__(self, folder, name="authority"):
        self._folder = folder
        self.certificate, self._key = self._make(name, "-nodes", "-addext", "keyUsage=keyCertSign")
        self.server = self.issue(f"{name}-server")

    def issue(self, name, password=""):
        """The files of a certificate for 127.0.0.1 with that common name, and of its key."""
        return self._make(
            name,
            *(("-passout", f"pass:{password}") if password else ("-nodes",)),
            *("-CA", self.certificate, "-CAkey", self._key),
            *("-addext", f"subjectAltName=IP:127.0.0.1,URI:urn:{name}"),
            *("-addext", "basicConstraints=CA:FALSE"),
        )

    def directives(self):
        """For a server that asks its clients for a certificate of this authority's."""
        certificate, key = self.server
        files = {"tls_cert_file": certificate, "tls_key_file": key}
        return {"tls_port": True, "tls_ca_cert_file": self.certificate, **files}

    def client(self, name=""):
        """Trusts this authority and, with a name, has a certificate."""
        return Tls(self.certificate, "", *(self.issue(name) if name else ()))

    def _make(self, name, *options):
        files = [str(self._folder / f"{name}.{suffix}") for suffix in ("crt", "key")]
        command = [require_program("openssl"), *_NEW.split(), "-subj", f"/CN={name}", *options]
        command += ["-out", files[0], "-keyout", files[1]]
        subprocess.run(command, check=True, capture_output=True)
        return files
