"""Start `mosp serve` on loopback, and talk to it."""

import contextlib
import http.client
import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

_START_SECONDS = 300


class Server(NamedTuple):
    process: "subprocess.Popen[bytes]"
    port: int
    log: Path

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)

    def ask(self, path: str, body: Any = None) -> tuple[int, Any]:
        """GET, or POST if there is a body. Return the status and the decoded reply."""
        with contextlib.closing(self.connect()) as connection:
            text = None if body is None else json.dumps(body)
            connection.request("POST" if text else "GET", path, text, {"Content-Type": "application/json"})
            reply = connection.getresponse()
            return reply.status, json.loads(reply.read())


@contextlib.contextmanager
def running_server(*options: Any, module: str = "mosp") -> Iterator[Server]:
    command = [sys.executable, "-m", module, "serve", "--port", "0", *map(str, options)]
    with tempfile.TemporaryDirectory() as folder:
        log, deadline = Path(folder, "log"), time.monotonic() + _START_SECONDS
        with log.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
            try:
                while not (port := re.search(r"http://127\.0\.0\.1:(\d+)/", log.read_text())):
                    if process.poll() is not None or time.monotonic() > deadline:
                        raise ValueError(f"the server did not start: {log.read_text()}")
                    time.sleep(0.05)
                yield Server(process, int(port[1]), log)
            finally:
                process.kill()
