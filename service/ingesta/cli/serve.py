"""`ingesta serve`"""

import signal
import socket
from contextlib import suppress

import orjson
import uvicorn

from ingesta.analyses.registry import ANALYSES
from ingesta.api.app import create_app
from ingesta.cli.database import STOP_SIGNALS, opened_database
from ingesta.errors import SetupError
from ingesta.settings import load_settings


def serve_until_stopped(host: str, port: int) -> None:
    settings = load_settings()
    with _listen(host, port) as listener, opened_database(settings) as database:
        server = uvicorn.Server(
            uvicorn.Config(create_app(database.engine, settings), log_level="warning", lifespan="off")
        )
        # uvicorn raises a stop signal again once it has finished; by then there is only the clean-up left to do.
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda *_: setattr(server, "should_exit", True))
        _announce(listener, f"in {settings.home}" if database.embedded else "in the database of INGESTA_DATABASE_URL")
        with suppress(KeyboardInterrupt):
            server.run([listener])


def _listen(host: str, port: int) -> socket.socket:
    """Before anything else starts, so that a port in use costs nothing."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen(2048)
    except OSError as error:
        raise SetupError(f"Cannot listen on {host} port {port}: {error.strerror}. Try another --port.") from None
    return listener


def _announce(listener: socket.socket, where: str) -> None:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    example = orjson.dumps(ANALYSES["qb/empirical"].example).decode()
    print(
        f"Ingesta is serving at {address} (routes: {address}/docs). Ctrl-C stops it.\n"
        f"Data sets and results are kept {where}. Try:\n\n"
        f"  curl {address}/v1/qb/empirical -H 'Content-Type: application/json' -d '{example}'\n",
        flush=True,
    )
