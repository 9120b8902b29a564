"""`warm`."""

import contextlib
import time
import warnings
from collections.abc import Callable, Generator, Sequence

import numba

from mosp._compiling.listed import listed_signatures, load, needs_compiling
from mosp._compiling.workers import compiled_by_workers
from mosp._search.memory import available_memory
from mosp_filters.kernels.cache import cache_folder
from mosp_filters.kernels.jit import REMINDER_SECONDS, compiler_log, outlook
from mosp_filters.kernels.signatures import parse_signature
from mosp_filters.kernels.work import check_progress, thread_count

_WORKER_BYTES = 600_000_000
_KERNELS_PER_WORKER = 3  # fewer would not pay for its start


def warm(*, threads: int | None = None, progress: Callable[[float], object] | None = None) -> int:
    """Compile and load every kernel, so that nothing later waits for the compiler.

    Return how many had to be compiled. That takes up to `threads` cores, and later runs reuse the code.
    `progress` is called with the fraction that is compiled; without it, a line is logged now and then.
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
        with contextlib.closing(compiled_by_workers(missing, workers)) as tried:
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
