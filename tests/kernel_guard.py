"""Fail a test in which any process calls a kernel that `mosp.warm` leaves out.

With MOSP_WARMED, which `make test` sets once it has warmed, also fail one in which a kernel is compiled.
"""

import os
import tempfile

import pytest

from mosp._compiling.warm import listed_signatures
from mosp_filters.kernels.cache import LOG_VARIABLE

USED = "build/used-signatures.txt"  # for `make signatures`
OURS = ("mosp.", "mosp_datasets.", "mosp_filters.")
IS_WARMED = bool(os.environ.get("MOSP_WARMED"))


class Guard:
    def __init__(self, log, used):
        self._log, self._used, self._listed = log, used, set(listed_signatures())

    @pytest.fixture(autouse=True)
    def _only_warm_kernels(self, request):
        yield
        events = [line.decode().rstrip().partition(" ")[::2] for line in self._log.readlines()]
        events = [(what, signature) for what, signature in events if signature.startswith(OURS)]
        if events:
            self._used.parent.mkdir(exist_ok=True)
            with self._used.open("ab", buffering=0) as file:
                file.write("".join(f"{signature}\n" for _, signature in events).encode())
        if unlisted := {signature for _, signature in events} - self._listed:
            fail("`mosp warm` leaves these out; `make signatures` adds them", unlisted)
        compiled = {signature for what, signature in events if what == "compiled"}
        if compiled and IS_WARMED and not request.node.get_closest_marker("compiles"):
            fail("these were compiled after `mosp warm`", compiled)


def fail(reason, signatures):
    pytest.fail("\n".join([f"{reason}:", *sorted(signatures)]), pytrace=False)


def pytest_configure(config):
    log = tempfile.NamedTemporaryFile(prefix="mosp-kernels-")  # noqa: SIM115
    config.add_cleanup(log.close)
    os.environ[LOG_VARIABLE] = log.name
    config.pluginmanager.register(Guard(log, config.rootpath / USED))
