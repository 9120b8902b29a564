"""Compiled kernels on disk, in place of Numba's own cache.

Numba's misses edits to other files and the bounds-check switch, cannot be shipped in a wheel, and imports
the whole compiler before it loads anything. Ours has a file for each kernel, signature and target, and no
index, so processes that compile at once lose none of each other's work.

This relies on Numba's internals, which is why `pyproject.toml` bounds its version from above.
"""

import contextlib
import contextvars
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from numba.core import event, serialize
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import CompileResult

from mosp_filters.kernels.signatures import signature_text

# What has to match for stored code to be used.

_PORTABLE_CPU = "x86-64-v3"
_PORTABLE_FEATURES = (
    *("+avx", "+avx2", "+bmi", "+bmi2", "+cmov", "+cx16", "+cx8", "+f16c", "+fma", "+fxsr", "+lzcnt", "+mmx"),
    *("+movbe", "+popcnt", "+sahf", "+sse", "+sse2", "+sse3", "+sse4.1", "+sse4.2", "+ssse3", "+xsave"),
)
# In a process that starts with these variables, Numba compiles for the wheel.
PORTABLE_VARIABLES = {"NUMBA_CPU_NAME": _PORTABLE_CPU, "NUMBA_CPU_FEATURES": ",".join(_PORTABLE_FEATURES)}
_IMPORT = re.compile(r"^from (mosp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _Target(NamedTuple):
    """What code is compiled for: all that has to match, beside the sources, for it to run."""

    system: str
    cpu: str
    features: str
    versions: tuple[str, ...]
    switches: tuple[bool, ...]


def _own_target(codegen: Any) -> _Target:
    """What this process compiles for."""
    python = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
    versions = python, numba.__version__, llvmlite.__version__, np.__version__.partition(".")[0]
    switches = bool(numba.config.BOUNDSCHECK), bool(numba.config.USING_SVML), numba.config.OPT < 3
    system, cpu, features = codegen.magic_tuple()
    return _Target(system, cpu, features, versions, switches)


def _portable_target(own: _Target) -> _Target | None:
    """The wheel's target, if a process with its `own` can run code for that."""
    if not set(own.features.split(",")).issuperset(_PORTABLE_FEATURES):
        return None
    return own._replace(cpu=_PORTABLE_CPU, features=",".join(_PORTABLE_FEATURES))


@functools.cache
def _source_digest(module: str) -> bytes:
    """Hash a module and all of ours that it imports from, however indirectly: constants are compiled in.

    Only the content counts, since installers change a file's place and time.
    """
    reached, pending = {module}, [module]
    while pending:
        found = _read_source(pending.pop())[1] - reached
        reached |= found
        pending += found
    return hashlib.sha256(b"".join(_read_source(name)[0] for name in sorted(reached))).digest()


@functools.cache
def _read_source(module: str) -> tuple[bytes, set[str]]:
    """Return a module's hash, and the modules that it imports from."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = set()
    for origin, names in _IMPORT.findall(source.decode()):
        imported |= {origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))}
    return hashlib.sha256(source).digest(), {name for name in imported if name in sys.modules}


# The files.

_SHIPPED = Path(__file__).with_name("compiled")  # only a wheel has it
_folders: dict[str, Path | None] = {}


class Entry(NamedTuple):
    """What identifies a file of code.

    The file starts with a hash of all this. It ends with a checksum, since damaged code would still run.
    """

    signature: str
    target: _Target
    sources: bytes

    @property
    def file_name(self) -> str:
        """It leaves out the sources, so that the code of an edited kernel replaces the old."""
        return f"{self.signature.partition('(')[0]}-{_hash(self.signature, self.target).hex()[:16]}.kernel"

    def read(self, folder: Path) -> bytes | None:
        try:
            content = (folder / self.file_name).read_bytes()
        except OSError:
            return None
        header = _hash(*self)
        is_intact = content.startswith(header) and content[-4:] == _checksum(content[:-4])
        return content[len(header) : -4] if is_intact else None

    def read_shipped(self) -> bytes | None:
        target = _portable_target(self.target)
        return None if target is None else self._replace(target=target).read(_SHIPPED)

    def write(self, folder: Path, code: bytes) -> None:
        content, temporary = _hash(*self) + code, folder / f"{uuid.uuid4().hex}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(content + _checksum(content))
            temporary.replace(folder / self.file_name)
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """Where Numba would keep a function's code; None if it finds no folder to write to."""
    source_folder = os.path.dirname(function.__code__.co_filename)
    if source_folder not in _folders:
        try:
            _folders[source_folder] = Path(CompileResultCacheImpl(function).locator.get_cache_path())
        except RuntimeError:
            _folders[source_folder] = None
    return _folders[source_folder]


def _hash(*parts: object) -> bytes:
    return hashlib.sha256(repr(parts).encode()).digest()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content, 1).to_bytes(4)


# The cache as Numba and `mosp warm` see it.

_is_preloading = contextvars.ContextVar("is_preloading", default=False)


class KernelCache(NullCache):
    """What Numba asks for a kernel's code before it compiles, and hands the code afterwards.

    `before_compiling` is told whether there is a folder that will keep the code.
    """

    def __init__(self, function: Callable[..., Any], before_compiling: Callable[[bool], None]) -> None:
        self._before_compiling = before_compiling
        # The sources are read now: by the first call they might no longer be what was imported.
        self._function, self._sources = function, _source_digest(function.__module__)

    def entry(self, arguments: Sequence[Any], codegen: Any) -> Entry:
        return Entry(signature_text(self._function, arguments), _own_target(codegen), self._sources)

    def stored(self, entry: Entry) -> bytes | None:
        """Return the code from the wheel, or else from the user's cache, or None."""
        if code := entry.read_shipped():
            return code
        folder = cache_folder(self._function)
        return None if folder is None else entry.read(folder)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        entry = self.entry(sig, target_context.codegen())
        if code := self.stored(entry):
            if not _is_preloading.get():
                _log("loaded", entry)
            return CompileResult._rebuild(target_context, *pickle.loads(code))
        _log("compiled", entry)
        if not _is_preloading.get():
            self._before_compiling(cache_folder(self._function) is not None)
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        folder = cache_folder(self._function)
        if folder is not None and not compiled.library.has_dynamic_globals:  # addresses in this process
            # The annotation is a listing of the source, with its path.
            code = serialize.dumps(compiled._replace(type_annotation="")._reduce())
            with contextlib.suppress(OSError):  # a full disk only costs another compilation
                self.entry(sig, compiled.codegen).write(folder, code)


def entry_of(kernel: Any, arguments: Sequence[Any]) -> Entry:
    return kernel._cache.entry(arguments, kernel.targetctx.codegen())


def is_stored(kernel: Any, arguments: Sequence[Any]) -> bool:
    return kernel._cache.stored(entry_of(kernel, arguments)) is not None


def preload(kernel: Any, arguments: Sequence[Any]) -> None:
    """Load or compile a kernel without calling it. The caller announces the wait."""
    token = _is_preloading.set(True)
    try:
        kernel.compile(tuple(arguments))
    finally:
        _is_preloading.reset(token)


# The log of signatures, from which tests keep the list of `mosp warm` complete.

LOG_VARIABLE = "MOSP_KERNEL_LOG"  # names a file, which gets a line for each signature that Python calls


class _Nesting(event.Listener):
    """Counts the compilations under way, which Numba's lock keeps to one thread."""

    depth = 0

    def on_start(self, _: Any) -> None:
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1


_nesting = _Nesting()
event.register("numba:compile", _nesting)


def _log(what: str, entry: Entry) -> None:
    # A kernel that another one calls becomes part of that one.
    if _nesting.depth == 0 and (path := os.environ.get(LOG_VARIABLE)):
        with contextlib.suppress(OSError), open(path, "a") as log:
            log.write(f"{what} {entry.signature}\n")
