"""Listen on a socket and serve until interrupted."""

import gc
import ipaddress
import logging
import socket
import sys
from collections.abc import Callable, Collection
from typing import Any

import uvicorn

from mosp._compiling.warm import warm
from mosp._graph.graph import Graph
from mosp._search.memory import return_free_memory
from mosp._service.app import create_app
from mosp._service.schemas import Limits

_MOST_CONNECTIONS = 1_000
_SHUTDOWN_SECONDS = 3


def bind(host: str, port: int) -> socket.socket:
    """Take the address before the slow work, so that a mistake in it shows at once."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, sys.platform != "win32")
            listener.bind(address)
            listener.listen()
        except OSError:
            listener.close()
            raise
    except OSError as error:
        raise ValueError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    return listener


def serve(
    listener: socket.socket,
    graph: Graph,
    name: str,
    limits: Limits,
    allowed_hosts: Collection[str],
    say: Callable[[str], object],
) -> None:
    host, port = listener.getsockname()[:2]
    is_local = ipaddress.ip_address(host).is_loopback
    hosts = {host, "localhost", "127.0.0.1", "::1", *map(str.lower, allowed_hosts)}
    warm()
    app = create_app(graph, name, limits, hosts if is_local or allowed_hosts else None)
    return_free_memory()
    # Both keep /health quick: no collection walks the start-up objects, and threads switch often.
    gc.freeze()
    sys.setswitchinterval(0.001)

    class Server(uvicorn.Server):
        async def startup(self, *arguments: Any, **options: Any) -> None:
            await super().startup(*arguments, **options)
            if not is_local:
                say("warning: anyone who can reach this address can use it; there is no log-in")
            say(f"Serving {name} at http://{f'[{host}]' if ':' in host else host}:{port}/ (Ctrl-C stops it)")

        def handle_exit(self, *arguments: Any) -> None:
            app.state.searches.closing.set()
            super().handle_exit(*arguments)

    config = uvicorn.Config(
        app,
        log_level="warning",
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        http="h11",  # httptools drops the body of a request that offers HTTP/2
        ws="none",
    )
    logging.getLogger("uvicorn.error").addFilter(_is_worth_saying)
    Server(config).run([listener])


def _is_worth_saying(record: logging.LogRecord) -> bool:
    """An offer of another protocol is passed over, and needs no advice to install anything."""
    return not str(record.msg).startswith(("Unsupported upgrade request", "No supported WebSocket library"))
