"""A key for a local Dask cluster, made for one command.

Whoever can connect to a Dask scheduler can run code as its owner, and loopback is open to every user of the machine.
With TLS, only a process that holds the key can connect.
"""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

from ..errors import InputError

_ROLES = ("client", "scheduler", "worker")
_NEW_CERTIFICATE = "openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=mxlogit -keyout key.pem -out cert.pem"


def _from_openssl() -> Any:
    from distributed import Security

    with tempfile.TemporaryDirectory() as folder:  # which only its owner can read
        try:
            subprocess.run(_NEW_CERTIFICATE.split(), cwd=folder, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            raise InputError(
                "--workers needs the package `cryptography`, to close its cluster to other users of this machine. "
                "Install it with `pip install cryptography`."
            ) from None
        key = Path(folder, "key.pem").read_text()
        certificate = Path(folder, "cert.pem").read_text()
    keys = {f"tls_{role}_key": key for role in _ROLES}
    certificates = {f"tls_{role}_cert": certificate for role in _ROLES}
    return Security(require_encryption=True, tls_ca_file=certificate, **keys, **certificates)


def temporary_security() -> Any:
    """Dask's settings for TLS, with a new key that is held in memory."""
    from distributed import Security

    try:
        return Security.temporary()
    except ImportError:  # Dask was installed by itself, without the `cryptography` that our extra brings
        return _from_openssl()
