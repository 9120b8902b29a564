"""The folder that lets a batch or a matrix resume, and that never mixes the answers to different questions.

A manifest holds the question's identity. Each answer is a zip whose comment ends in a checksum of that
identity, of its job and of its own contents. docs/formats.md describes both kinds of folder.
"""

import functools
import hashlib
import io
import json
import pickle
import re
import types
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.archive import is_count
from mosp._graph.arrays import GraphArrays
from mosp._graph.attributes import CLOSED, is_marked
from mosp._query.options import OPTIONS
from mosp._query.settings import Settings
from mosp_datasets.internal.files import FileError, atomic_write, remove_if_abandoned

_CONSTANTS = (type(None), bool, int, float, str, bytes)
_OWN_KEYS = ("format", "version", "sealed", "began_with_nodes")


class Layout(NamedTuple):
    """A kind of folder."""

    format: str
    version: int
    manifest: str  # the file's name
    noun: str
    own_files: str  # a pattern for the names of all that a run writes
    streets_since: int  # the first version in which a place could snap to a street


class Store:
    def __init__(
        self,
        layout: Layout,
        folder: Path,
        identity: dict[str, Any],
        migrate: Callable[[dict[str, Any]], object] | None = None,
    ) -> None:
        """Make the folder, or open it. `migrate` may change an earlier run's manifest, or refuse it."""
        self.folder = folder
        # A folder that an earlier version began has answers without a checksum.
        self._needs_checksums, keeps_nodes = True, False
        if (folder / layout.manifest).exists():
            earlier = _read_manifest(layout, folder)
            keeps_nodes = _keeps_nodes(layout, earlier)
            if migrate is not None:
                migrate(earlier)
            for key in identity | earlier:
                if key not in _OWN_KEYS and earlier.get(key) != identity.get(key):
                    raise FileError(
                        folder,
                        f"holds a {layout.noun} that differs in its {key}; delete it or use another",
                    )
            self._needs_checksums = earlier.get("sealed") is True
        else:
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FileError(folder, f"cannot be made a folder: {error.strerror}") from None
        own = dict(
            zip(_OWN_KEYS, (layout.format, layout.version, self._needs_checksums, keeps_nodes), strict=True)
        )
        self.write(layout.manifest, json.dumps(own | identity).encode())
        self._identity = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        for left in folder.glob("*.part"):  # a run that was killed may have left a file half written
            if re.fullmatch(rf"\.?({layout.own_files})(\.\w+)?\.part", left.name):
                remove_if_abandoned(left)

    def write(self, name: str, data: bytes) -> None:
        with atomic_write(self.folder / name) as file:
            file.write(data)

    def add(self, name: str, job: object, answer: bytes, note: bytes = b"") -> None:
        """Keep a job's answer, with a line to remember by it."""
        with zipfile.ZipFile(output := io.BytesIO(answer), "a") as archive:
            archive.comment = note + b"\n" + self._checksum(archive, job)
        self.write(name, output.getvalue())

    def verify(self, name: str, job: object) -> tuple[bytes, bool]:
        """Return an answer's note, and whether it has a checksum. Refuse one that is not this job's."""
        with zipfile.ZipFile(self.folder / name) as archive:
            note, _, checksum = archive.comment.partition(b"\n")
            if (checksum or self._needs_checksums) and checksum != self._checksum(archive, job):
                raise ValueError("it is not what this job wrote")
        return note, bool(checksum)

    def _checksum(self, archive: zipfile.ZipFile, job: object) -> bytes:
        members = sorted((member.filename, member.CRC) for member in archive.infolist())
        return hashlib.sha256(json.dumps([self._identity, job, members]).encode()).hexdigest()[:32].encode()


def _read_manifest(layout: Layout, folder: Path) -> dict[str, Any]:
    form, version, name, noun, *_ = layout
    try:
        manifest = json.loads((folder / name).read_bytes())
        is_known = (
            manifest["format"] == form
            and is_count(manifest["version"])
            and 0 < manifest["version"] <= version
        )
    except (OSError, ValueError, LookupError, TypeError):
        is_known = False
    if not is_known:
        raise FileError(folder / name, f"is damaged, or not a {noun} of format version {version} or lower")
    return manifest


def began_with_nodes(layout: Layout, folder: Path) -> bool:
    """Whether it is from before places snapped to streets. By default they go on snapping to nodes there."""
    return (folder / layout.manifest).exists() and _keeps_nodes(layout, _read_manifest(layout, folder))


def _keeps_nodes(layout: Layout, manifest: dict[str, Any]) -> bool:
    return manifest["version"] < layout.streets_since or manifest.get("began_with_nodes") is True


def identity_of(graph: GraphArrays, settings: Settings) -> dict[str, Any]:
    """Return the graph and the options that decide the answers, as JSON holds them."""
    nodes, arcs = settings.closure or (None, None)
    identity = {
        "graph": _fingerprint(graph),
        "bounds": settings.bounds.tolist(),
        "epsilon": settings.epsilon,
        "minimise": settings.minimise,
        "avoid": nodes,
        "avoid_arcs": arcs,
        "search": _search_identity(settings.search),
    }
    # Any other is left out at its default, so that folders from before it existed still resume.
    for name, option in OPTIONS.items():
        if option.is_identity and name not in identity and getattr(settings, name) != option.default:
            identity[name] = getattr(settings, name)
    return json.loads(json.dumps(identity))


def _fingerprint(graph: GraphArrays) -> str:
    ids = graph.nodes if isinstance(graph.nodes, range) else list(graph.nodes)
    digest = hashlib.sha256(repr((ids, graph.objectives, graph.costs.decimals)).encode())
    if graph.costs.worst or graph.costs.signed:
        digest.update(repr((sorted(graph.costs.worst), sorted(graph.costs.signed))).encode())
    for array in (
        graph.tails,
        graph.heads,
        graph.costs.fixed,
        *([] if graph.zones is None else [graph.zones]),
        *([is_marked(graph, CLOSED)] if CLOSED in graph.attributes else []),
        *(part for part in graph.turns or () if part is not None),
    ):
        digest.update(np.ascontiguousarray(array).reshape(-1).data)
    return digest.hexdigest()


def _search_identity(search: Any) -> str | None:
    """Its name, and a digest of its code and of what is bound to it. What it calls by name is not seen."""
    if isinstance(search, str):
        return None if search == "auto" else search  # folders of earlier versions name none
    function = getattr(search, "func", search)
    digest = hashlib.sha256(repr(list(_facts(search, set()))).encode()).hexdigest()
    name = getattr(function, "__qualname__", type(function).__qualname__)
    return f"{function.__module__}:{name} {digest[:16]}"


def _facts(value: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(value, _CONSTANTS):
        yield value
    elif isinstance(value, tuple | list):
        yield [list(_facts(part, seen)) for part in value]
    elif isinstance(value, frozenset | set):
        yield sorted(repr(list(_facts(part, seen))) for part in value)
    elif id(value) not in seen:
        seen.add(id(value))
        yield from _facts(_parts(value), seen)


def _parts(value: Any) -> Any:
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, value.co_consts
    if isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__code__, value.__defaults__, value.__kwdefaults__, cells
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, dict):
        return list(value.items())
    if hasattr(value, "__wrapped__"):  # as a function that Numba compiles is
        return value.__wrapped__
    call = vars(type(value)).get("__call__")
    try:
        return call, pickle.dumps(value, 5)
    except Exception:
        return call, type(value).__qualname__
