"""`warm`: compile every kernel ahead of its first use.

signatures.txt lists the signatures that mosp calls its kernels with. Tests record them for `make signatures`.
"""

import contextlib
import gc
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numba
from numba.core.errors import NumbaError

from mosp._search.memory import available_memory
from mosp_filters.kernels.cache import cache_folder, is_stored, preload
from mosp_filters.kernels.jit import REMINDER_SECONDS, compiler_log, outlook
from mosp_filters.kernels.signatures import parse_signature
from mosp_filters.kernels.work import check_progress, thread_count

LIST = Path(__file__).with_name("signatures.txt")
_WORKER_BYTES = 600_000_000
_KERNELS_PER_WORKER = 3  # fewer would not pay for its start


def warm(*, threads: int | None = None, progress: Callable[[float], object] | None = None) -> int:
    """Compile and load every kernel, so that nothing later waits for the compiler.

    The code is kept on disk, and later runs reuse it.

    Parameters
    ----------
    threads : int, optional
        The most cores to compile on; by default all.
    progress : callable, optional
        It gets the fraction that is compiled. Without it, a line is logged now and then.

    Returns
    -------
    int
        The number of kernels that had to be compiled.
    """
    cores = thread_count(threads)
    check_progress(progress)
    if numba.config.DISABLE_JIT:
        return 0
    signatures = listed_signatures()
    missing = list(filter(needs_compiling, signatures))
    faults: dict[str, str | None] = {}
    if missing:
        report = progress or _logged_progress()
        report(0.0)
        with contextlib.closing(_compiled(missing, cores, faults)) as compiled:
            for done, _ in enumerate(compiled, 1):
                report(done / len(missing))
    faults |= {signature: load(signature) for signature in signatures if signature not in faults}
    if stale := [f"{signature.partition('(')[0]} ({fault})" for signature, fault in faults.items() if fault]:
        warnings.warn(
            f"these kernels have changed since `make signatures` listed them: {'; '.join(stale)}",
            stacklevel=2,
        )
    return sum(not faults[signature] for signature in missing)


def _compiled(
    missing: Sequence[str], cores: int, faults: dict[str, str | None]
) -> Generator[str, None, None]:
    """Yield each signature once. Other processes can only hand over code through the disk."""
    is_kept = all(cache_folder(parse_signature(signature)[0].py_func) for signature in missing)
    workers = min(cores, len(missing) // _KERNELS_PER_WORKER, available_memory() // _WORKER_BYTES)
    workers = max(1, workers) if is_kept else 1
    compiler_log.warning(
        "mosp: compiling %s for this CPU%s; %s",
        f"{len(missing)} kernels" if len(missing) > 1 else "1 kernel",
        f" on {workers} cores" * (workers > 1),
        "later runs reuse them" if is_kept else outlook(is_kept),
    )
    left = dict.fromkeys(missing)
    if workers > 1:
        with contextlib.closing(_compiled_by_workers(missing, workers)) as tried:
            for signature in tried:
                if not needs_compiling(signature):
                    del left[signature]
                    yield signature
    for signature in left:
        faults[signature] = load(signature)
        yield signature


def _logged_progress() -> Callable[[float], None]:
    logged = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal logged
        if time.monotonic() - logged >= REMINDER_SECONDS:
            logged = time.monotonic()
            compiler_log.warning("mosp: compiled %d%%", 100 * fraction)

    return report


def listed_signatures() -> list[str]:
    return [line for line in LIST.read_text().splitlines() if line and not line.startswith("#")]


def needs_compiling(signature: str) -> bool:
    try:
        kernel, arguments = parse_signature(signature)
    except ValueError:
        return False
    return arguments not in kernel.overloads and not is_stored(kernel, arguments)


def load(signature: str) -> str | None:
    """Load a kernel, compiling it if need be. Return why not, if it no longer has this signature."""
    try:
        preload(*parse_signature(signature))
    except (ValueError, TypeError, NumbaError) as error:
        return " ".join(str(error).splitlines()[:2])
    return None


# Compiling on several cores takes processes, since Numba compiles under one lock. They are plain
# subprocesses: a library's pool would run the user's script again, or leave a process of its own behind.


def _compiled_by_workers(signatures: Sequence[str], count: int) -> Generator[str, None, None]:
    """Yield each signature when a worker is through with it. Those of a lost worker may never come."""
    # Neighbours share subroutines, which each process has to compile for itself.
    size = -(-len(signatures) // count)
    shares = [deque(signatures[start : start + size]) for start in range(0, len(signatures), size)]
    finished: SimpleQueue[str | None] = SimpleQueue()
    with contextlib.ExitStack() as stack:
        running = 0
        for share in shares:
            try:
                worker = _start()
            except OSError:
                break
            feeder = threading.Thread(target=_feed, args=(worker, share, shares, finished), daemon=True)
            feeder.start()
            stack.callback(feeder.join)
            stack.callback(worker.kill)
            running += 1
        while running:
            if (signature := finished.get()) is None:
                running -= 1
            else:
                yield signature


def _start() -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable or "", "-P", "-m", __name__],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )


def _feed(worker: Any, own: deque[str], shares: list[deque[str]], finished: SimpleQueue[str | None]) -> None:
    try:
        with contextlib.suppress(OSError), worker:
            while signature := _take(own, shares):
                print(signature, file=worker.stdin, flush=True)
                # Numba prints too, if asked to.
                if f"{signature}\n" not in worker.stdout:
                    break
                finished.put(signature)
    finally:
        worker.kill()
        worker.wait()
        finished.put(None)


def _take(own: deque[str], shares: list[deque[str]]) -> str | None:
    """The next of a worker's own share, or else the last of the longest."""
    while any(shares):
        with contextlib.suppress(IndexError):  # another thread was quicker
            return own.popleft() if own else max(shares, key=len).pop()
    return None


def _work() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(50_000)  # as in the command; collecting would be a tenth of the compiler's time
    for line in sys.stdin:
        load(line.strip())
        print(line.strip(), flush=True)
    os._exit(0)  # taking the compiler apart would take a second


if __name__ == "__main__":
    _work()
