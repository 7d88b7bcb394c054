"""Starting a local Dask cluster, or joining one.

A local cluster gets a TLS key of its own, made for one command. Whoever can connect to a Dask scheduler can run code as
its owner, and loopback is open to every user of the machine. With TLS, only a process that holds the key can connect.
"""

import contextlib
import json
import logging
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError

_CONNECTION_SECONDS = 10  # a scheduler that is running answers well within this
# Dask's web pages ask for no key, and show the cluster's logs to anyone.
_NO_WEB_PAGES: dict[str, list[str]] = {"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}
# These only feed those pages, and would take a few percent of the cores.
_NO_MONITORS: dict[str, Any] = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
}
# The terminal sends it to the workers too, and each would print a traceback. This process stops them.
_DEAF_TO_CONTROL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"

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
    """Return Dask's settings for TLS, with a new key that is held in memory."""
    from distributed import Security

    try:
        return Security.temporary()
    except ImportError:  # Dask was installed by itself, without the `cryptography` that our extra brings
        return _from_openssl()


def import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--workers and --scheduler need the `dask` extra. Install it with `pip install "mxlogit-cli[dask]"` '
            '(in a clone: `pip install ".[dask]"`).'
        ) from None
    return distributed


@contextlib.contextmanager
def local_client(workers: int) -> Iterator[Any]:
    """Return the client of a new cluster, which listens on loopback alone and admits only those who have its key."""
    distributed = import_dask()
    import dask

    security = temporary_security()
    with (
        dask.config.set(_NO_WEB_PAGES | _NO_MONITORS),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            security=security,
            dashboard_address=None,
            memory_limit=0,
            preload=[_DEAF_TO_CONTROL_C],
            silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(
            cluster, security=security, timeout=_CONNECTION_SECONDS, set_as_default=False, direct_to_workers=True
        ) as client,
    ):
        yield client


@contextlib.contextmanager
def without_logs() -> Iterator[None]:
    """Silence Dask, which logs a traceback when it loses its scheduler, and would bury our own message."""
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _address_in(scheduler_file: Path) -> str:
    try:
        return str(json.loads(scheduler_file.read_text("utf-8"))["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"--scheduler {scheduler_file}: the file holds no scheduler's address. "
            "Give the one that `dask scheduler --scheduler-file` writes, once it is written."
        ) from None


def client_of(scheduler: str) -> Any:
    """Return a client of a scheduler, given its address or file. Any keys for TLS come from Dask's configuration."""
    distributed = import_dask()
    advice = "Is the scheduler running?"
    if Path(scheduler).is_file():
        address = _address_in(Path(scheduler))
        advice += " If an earlier job left this file, remove it and start the scheduler again."
    elif ":" in scheduler:
        address = scheduler
    else:
        raise InputError(f"--scheduler {scheduler}: neither a scheduler file nor an address such as tls://host:8786.")
    if address.startswith("tls://"):
        advice += (
            " For TLS, DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
            "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY must name the cluster's certificate and key."
        )
    try:
        return distributed.Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:  # the last two are about TLS settings
        raise InputError(f"--scheduler {scheduler}: cannot connect: {str(error).rstrip('.')}. {advice}") from None
