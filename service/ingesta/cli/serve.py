"""The `ingesta serve` and `ingesta worker` commands."""

import ipaddress
import socket
import sys
import threading

import orjson
import uvicorn
from starlette.middleware import Middleware
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from ingesta.analyses.registry import ANALYSES
from ingesta.api.app import create_app
from ingesta.cli.database import Database, on_stop_signal, opened_database
from ingesta.errors import SetupError
from ingesta.jobs.memory import tune_memory
from ingesta.jobs.supervisor import Supervisor
from ingesta.logs import configure_logs
from ingesta.store.keys import list_keys

# Requests in flight get this long to finish when the service is told to stop.
SHUTDOWN_SECONDS = 15


def serve_until_stopped(host: str, port: int, workers: int | None, allow_no_keys: bool) -> None:
    with _listen(host, port) as listener, opened_database() as database:
        settings, has_keys = database.settings, bool(list_keys(database.engine))
        settings.allow_no_keys |= allow_no_keys
        if not (has_keys or settings.allow_no_keys or ipaddress.ip_address(listener.getsockname()[0]).is_loopback):
            raise SetupError(
                f"On {host}, anyone who can reach this machine could read and delete everything. Make a key first "
                "(`ingesta keys create`), or accept that with --allow-no-keys."
            )
        app = create_app(database.engine, settings)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            proxy_headers=False,
            timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        )
        # Only a redirect needs a proxy's scheme, so this goes innermost, where the analyses do not pass it.
        app.user_middleware.append(Middleware(ProxyHeadersMiddleware, config.forwarded_allow_ips))
        server = uvicorn.Server(config)
        app.state.is_stopping = lambda: server.should_exit
        # uvicorn raises a stop signal again once it has finished; by then there is only the clean-up left to do.
        on_stop_signal(lambda *_: setattr(server, "should_exit", True))
        # The event loop then waits one millisecond for a computing thread, not five.
        sys.setswitchinterval(0.001)
        tune_memory()
        with _supervisor(database, workers):
            listener.listen(2048)
            where = f"in {settings.home}" if database.embedded else "in the database of INGESTA_DATABASE_URL"
            _announce(listener, where, has_keys)
            server.run([listener])


def work_until_stopped(workers: int | None) -> None:
    with opened_database() as database:
        stop = threading.Event()
        on_stop_signal(lambda *_: stop.set())
        with _supervisor(database, workers):
            print(f"Ingesta is running {database.settings.workers} workers. Ctrl-C stops them.", flush=True)
            while not stop.wait(0.5):
                pass


def _supervisor(database: Database, workers: int | None) -> Supervisor:
    configure_logs(database.settings.log_level)
    if workers is not None:
        database.settings.workers = workers
    return Supervisor(database.engine, database.url, database.embedded, database.settings)


def _listen(host: str, port: int) -> socket.socket:
    """Bind the port. This comes before anything else starts, so that a port in use costs nothing."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        raise SetupError(f"Cannot listen on {host} port {port}: {error.strerror}. Try another --port.") from None
    return listener


def _announce(listener: socket.socket, where: str, has_keys: bool) -> None:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    example = orjson.dumps(ANALYSES["qb/empirical"].example).decode()
    key = ' -H "Authorization: Bearer $INGESTA_KEY"' * has_keys
    print(
        f"Ingesta is serving at {address} (routes: {address}/docs). Ctrl-C stops it.\n"
        f"Data sets and results are kept {where}. Try:\n\n"
        f"  curl {address}/v1/qb/empirical{key} -H 'Content-Type: application/json' -d '{example}'\n",
        flush=True,
    )
