"""The container of saved graphs and results: a zip of .npy arrays with a JSON header.

docs/formats.md describes it. Kernels check no bounds, so whatever is read is checked first: each array
against its checksum, each field of the header against its type, and each index against its range.
"""

import contextlib
import io
import json
import math
import os
import re
import reprlib
import struct
import zipfile
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from tokenize import TokenError
from typing import IO, Any, NamedTuple

import numpy as np

from mosp._graph.arrays import KINDS, NUMBERS, Column, GraphArrays, Lines
from mosp._graph.fixed_point import FixedPoint
from mosp._graph.grid import Grid
from mosp._graph.nodes import NodeIds, plain
from mosp._search.algebra import MOST_OBJECTIVES
from mosp._search.searched_graph import MAX_TOTAL_COST
from mosp_datasets.internal.files import MAX_FILE_BYTES, FileError, FilePath, read_bytes

Check = Callable[[Any], bool]
_MOST_DECIMALS = 400
# What zipfile, NumPy and our own checks raise on a damaged file.
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, TokenError, SyntaxError, RuntimeError),
    *(LookupError, TypeError, ValueError, AttributeError, OverflowError, MemoryError),
)
_NAME_AND_EXTRA_SIZES = struct.Struct("<26xHH")  # in a zip member's own header
_KINDS_OF_FILE = {
    "mosp-graph": "is a saved graph, for read_graph or a command's `graph`",
    "mosp-routes": "is a saved result, for `mosp plot` and load_routes",
    "mosp-reach": "is a saved reach, for mosp.load",
    "mosp-whole-matrix": "is a saved matrix, for mosp.load",
}


class Archive(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]

    def write(self, file: IO[bytes], compression: int, *, with_checksums: bool = False) -> None:
        """With `with_checksums` the header lists the arrays' checksums, so that none can be swapped."""
        with zipfile.ZipFile(file, "w", compression, compresslevel=1) as archive:
            for name, array in self.arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=array.nbytes > 2**30) as member:
                    np.save(member, array, allow_pickle=False)
            listed = {"checksums": _checksums(archive)} if with_checksums else {}
            archive.writestr("header.json", json.dumps(self.header | listed))

    def costs(self, name: str, shape: tuple[int, int], most: int = MAX_TOTAL_COST) -> np.ndarray:
        """Take out an array of fixed-point costs, as int64. The header says which may be negative."""
        costs = self.arrays.pop(name)
        require(costs.dtype.kind == "i" and costs.shape == shape, f"bad {name}")
        require(
            -most <= int(lowest := costs.min(initial=0)) <= int(costs.max(initial=0)) <= most, f"bad {name}"
        )
        is_negative = costs.min(axis=0) < 0 if lowest < 0 else []
        require({*np.flatnonzero(is_negative).tolist()} <= {*self.header.get("signed", ())}, f"bad {name}")
        return np.require(costs, np.int64, ["C", "W"])

    def indexes(self, name: str, dimensions: int, limit: Any) -> np.ndarray:
        """Return an array of indexes below `limit`, as int32. There may be a limit for each column."""
        array = self.arrays[name]
        require(array.dtype.kind == "i" and array.ndim == dimensions, f"bad {name}")
        is_below = (array < limit).all() if np.ndim(limit) else array.max(initial=-1) < limit
        require(is_below and array.min(initial=0) >= 0, f"bad {name}")
        return np.require(array, np.int32, ["C", "W"])


def read_archive(source: FilePath | bytes, formats: Mapping[str, int], noun: str) -> Archive:
    """Read a file or its bytes, in one of some formats, up to the version given. Errors call it a `noun`."""
    path = f"the {noun}" if isinstance(source, bytes) else source
    with blaming(path, noun):
        with zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else _source(path)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise FileError(
                    path, f"unpacks to more than {MAX_FILE_BYTES // 2**30} GiB, which is the limit"
                )
            header = json.loads(archive.read("header.json"))
            if header["format"] not in formats and header["format"] in _KINDS_OF_FILE:
                is_result_too = noun == "result" and header["format"] != "mosp-graph"
                wanted = "routes" if is_result_too else f"a {noun}"
                raise FileError(path, f"{_KINDS_OF_FILE[header['format']]}, and not {wanted}")
            require(header["format"] in formats, "its format is another")
            require(is_count(header["version"]) and header["version"] > 0, "bad version")
            if header["version"] > (version := formats[header["format"]]):
                raise FileError(
                    path,
                    f"has format version {header['version']}; this mosp reads up to {version}, so upgrade it",
                )
            arrays = {
                member.filename.removesuffix(".npy"): array
                for member in archive.infolist()
                if (array := _array_in(archive, member)) is not None
            }
            checksums = _checksums(archive)
        require(
            header.get("checksums", checksums) == checksums, "its arrays are not the ones that were saved"
        )
        return Archive(header, arrays)


@contextlib.contextmanager
def blaming(path: FilePath, noun: str) -> Iterator[None]:
    """Whatever goes wrong within is taken for damage to the file."""
    try:
        yield
    except FileError:
        raise
    except DAMAGE as error:
        raise FileError(path, f"is not a saved mosp {noun}, or is damaged ({error})") from None


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def _source(path: FilePath) -> Any:
    """A plain zip is read in place. Anything else may be a pipe, be gzipped, or have an error to tell."""
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                if file.read(2) == b"PK":
                    return path
    return io.BytesIO(read_bytes(path))


def _array_in(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray | None:
    with archive.open(member) as file:  # this compares the two copies of its name
        if not member.filename.endswith(".npy"):
            return None
        if member.compress_type == zipfile.ZIP_STORED and archive.filename:
            return _read_at_once(archive.filename, member)
        array = np.lib.format.read_array(file)
        require(not file.read(1), f"bad {member.filename}")  # the checksum is tested at the end
        return array


def _read_at_once(path: str, member: zipfile.ZipInfo) -> np.ndarray:
    """Read an uncompressed array without the copies that zipfile would make."""
    data = np.empty(member.file_size, np.uint8)
    with open(path, "rb") as file:
        file.seek(member.header_offset)
        file.seek(sum(_NAME_AND_EXTRA_SIZES.unpack(file.read(_NAME_AND_EXTRA_SIZES.size))), os.SEEK_CUR)
        is_whole = file.readinto(data.data) == len(data) and zlib.crc32(data.data) == member.CRC
    require(is_whole, f"bad checksum of {member.filename}")
    head = io.BytesIO(data[: 1 << 12].tobytes())
    require(np.lib.format.read_magic(head) == (1, 0), f"bad {member.filename}")
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(head)
    array = data[head.tell() :].view(dtype).reshape(shape, order="F" if is_fortran else "C")
    return np.require(array, requirements="A")


def _checksums(archive: zipfile.ZipFile) -> dict[str, int]:
    return {member.filename: member.CRC for member in archive.infolist() if member.filename.endswith(".npy")}


# The types and ranges of a header's fields.


class Field(NamedTuple):
    check: Check
    since: float = 1  # the first version of its format that always has it


def check_fields(values: dict[str, Any], fields: Mapping[str, Field], version: int) -> None:
    """Refuse a header that lacks a field which its version has, or has one of the wrong type."""
    for name, (check, since) in fields.items():
        if name not in values and version >= since:
            raise ValueError(f"it has no {name}")
        if name in values and not check(values[name]):
            raise ValueError(f"bad {name}: {reprlib.repr(values[name])}")


def is_text(value: Any) -> bool:
    return type(value) is str


def is_flag(value: Any) -> bool:
    return type(value) is bool


def is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def is_amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < math.inf


def are_ids(values: Any) -> bool:
    return type(values) is list and (not {list, dict} & set(map(type, values)) or _is_id(values))


def _is_id(value: Any) -> bool:
    return all(map(_is_id, value)) if type(value) is list else type(value) is not dict


def one_of(*choices: str | None) -> Check:
    return lambda value: value in choices


def optional(check: Check) -> Check:
    return lambda value: value is None or check(value)


def list_of(check: Check) -> Check:
    return lambda values: type(values) is list and all(map(check, values))


def dict_of(check: Check) -> Check:
    return lambda values: type(values) is dict and all(map(check, values.values()))


# Node ids.


def encoded_ids(ids: Sequence[Hashable], positions: np.ndarray) -> list[Any]:
    """Return the ids at some positions as JSON holds them, with lists for tuples."""

    def encode(node: Any) -> Any:
        node = plain(node)
        if isinstance(node, tuple):
            return [encode(part) for part in node]
        if node is None or isinstance(node, int | float | str):
            return node
        raise ValueError(f"cannot save the id {node!r}; ids must be numbers, strings or tuples of them")

    if isinstance(ids, range):
        return (positions.astype(np.int64) + ids.start).tolist()
    return [encode(ids[position]) for position in positions.tolist()]


def decoded(value: Any) -> Any:
    return tuple(map(decoded, value)) if isinstance(value, list) else value


def distinct_ids(listed: list[Any]) -> NodeIds:
    ids = NodeIds(list(map(decoded, listed)))
    require(len(ids.positions) == len(ids.ids), "a node is listed twice")
    return ids


# The map: the coordinates, shapes and attributes that a saved graph and a saved result both have.


def map_fields(*, units_since: int, attributes_since: int, rules_since: float = math.inf) -> dict[str, Field]:
    """Return the fields that describe a map, which each format gained at a version of its own."""
    return {
        "objectives": Field(_are_objectives),
        "decimals": Field(list_of(optional(lambda each: type(each) is int and abs(each) <= _MOST_DECIMALS))),
        "edge_keys": Field(optional(are_ids)),
        "unit_names": Field(dict_of(is_text), units_since),
        "credit": Field(optional(is_text), units_since),
        "attributes": Field(dict_of(one_of(*KINDS)), attributes_since),
        "crs": Field(optional(is_text), attributes_since),
        "worst": Field(list_of(is_count), rules_since),
        "signed": Field(list_of(is_count), rules_since),
    }


def _are_objectives(names: Any) -> bool:
    return list_of(is_text)(names) and all(names) and 0 < len(names) == len(set(names))


def map_of(
    graph: GraphArrays, nodes: np.ndarray, arcs: np.ndarray, attributes: Mapping[str, Column]
) -> Archive:
    """Return what describes some nodes and arcs, beyond the ends and costs. `attributes` are those arcs'."""
    arrays = {}
    if graph.coordinates is not None:
        arrays["coordinates"] = graph.coordinates[nodes]
    if graph.road_classes is not None:
        arrays["road_classes"] = graph.road_classes[arcs]
    if graph.shapes is not None:
        arrays["shape_first"], arrays["shape_points"] = graph.shapes.take(arcs)
    for index, column in enumerate(attributes.values()):
        arrays[f"attribute{index}"] = column.values
        if column.codes is not None:
            arrays[f"attribute{index}_codes"] = column.codes
    header = {
        "edge_keys": None if graph.edge_keys is None else encoded_ids(graph.edge_keys, arcs),
        "unit_names": graph.known_units,
        "credit": graph.credit,
        "attributes": {name: column.kind for name, column in attributes.items()},
        "crs": graph.crs,
        "worst": sorted(graph.costs.worst),
        "signed": sorted(graph.costs.signed),
    }
    return Archive(header, arrays)


def restored_scale(header: dict[str, Any], fixed: np.ndarray) -> FixedPoint:
    """Return costs with what the header says of their columns. It has passed `map_fields`."""
    width, marks = len(header["objectives"]), ("rounded", "worst", "signed")
    require(len(header["decimals"]) == width, "bad decimals")
    for name in marks:
        require(all(column < width for column in header.get(name, ())), f"bad {name}")
    rounded, worst, signed = (frozenset(header.get(name, ())) for name in marks)
    require(not worst or (width <= MOST_OBJECTIVES and worst.isdisjoint(signed)), "bad worst")
    return FixedPoint(fixed, tuple(header["decimals"]), rounded, worst, signed)


def narrowed(costs: np.ndarray) -> np.ndarray:
    return (
        costs.astype(np.int32) if -(2**31) <= costs.min(initial=0) <= costs.max(initial=0) < 2**31 else costs
    )


def restored_map(saved: Archive, node_count: int, arc_count: int) -> dict[str, Any]:
    """Return the fields of `GraphArrays` that `map_of` saved. The header has passed `map_fields`."""
    header, arrays, shapes = saved.header, saved.arrays, None
    places, classes, keys = arrays.get("coordinates"), arrays.get("road_classes"), header["edge_keys"]
    units, credit = header.get("unit_names", {}), header.get("credit")
    require(places is None or _are_places(places, node_count), "bad coordinates")
    require(
        classes is None or (classes.dtype.kind in "iu" and classes.shape == (arc_count,)), "bad road_classes"
    )
    require(keys is None or len(keys) == arc_count, "bad edge_keys")
    require(("shape_first" in arrays) == ("shape_points" in arrays), "half of its shapes are missing")
    stored = {int(match[1]) for name in arrays if (match := re.fullmatch(r"attribute(\d+)(_codes)?", name))}
    require(stored == set(range(len(header.get("attributes", ())))), "bad attributes")
    if "shape_first" in arrays:
        points = arrays["shape_points"]
        shapes = Lines(saved.indexes("shape_first", 1, len(points) + 1).astype(np.int64), points)
        require(places is not None and _are_places(points, shapes.first[-1]), "bad shapes")
        require(
            len(shapes.sizes) == arc_count and shapes.first[0] == 0 <= shapes.sizes.min(initial=0),
            "bad shapes",
        )
    keys = keys and list(map(decoded, keys))
    return {
        "coordinates": places,
        "road_classes": classes,
        "edge_keys": keys,
        "shapes": shapes,
        "unit_names": units,
        "credit": credit,
        "attributes": {
            name: _restored_column(saved, f"attribute{index}", kind, arc_count)
            for index, (name, kind) in enumerate(header.get("attributes", {}).items())
        },
        "crs": header.get("crs"),
        "grid": _restored_grid(arrays, places),
    }


def grid_arrays(grid: Grid | None) -> dict[str, np.ndarray]:
    if grid is None:
        return {}
    return {
        "grid_matrix": grid.matrix[:2],
        "grid_heights" if grid.are_heights else "grid_values": grid.values,
    }


def _restored_grid(arrays: dict[str, np.ndarray], places: np.ndarray | None) -> Grid | None:
    names = sorted(name for name in arrays if name.startswith("grid_"))
    if not names:
        return None
    are_heights = names == ["grid_heights", "grid_matrix"]
    require(places is not None and (are_heights or names == ["grid_matrix", "grid_values"]), "bad grid")
    matrix, values = arrays["grid_matrix"], arrays["grid_heights" if are_heights else "grid_values"]
    require(matrix.dtype.kind == "f" and matrix.shape == (2, 3) and np.isfinite(matrix).all(), "bad grid")
    require(values.dtype.kind == "f" and values.ndim == 2 and values.size, "bad grid")
    require(np.linalg.det(matrix[:, :2]) != 0 and not np.isinf(values).any(), "bad grid")
    return Grid(np.vstack([matrix, (0, 0, 1)]), values, are_heights)


def _restored_column(saved: Archive, name: str, kind: str, arc_count: int) -> Column:
    column = Column(kind, saved.arrays[name], saved.arrays.get(f"{name}_codes"))
    is_fitting = column.values.dtype.kind in "bif" if kind == NUMBERS else column.values.dtype == np.uint8
    require(is_fitting and column.values.ndim == 1, f"bad {name}")
    if column.codes is None:
        require(kind == NUMBERS and len(column.values) == arc_count, f"bad {name}")
    else:
        require(len(saved.indexes(f"{name}_codes", 1, len(column.distinct()))) == arc_count, f"bad {name}")
    return column


def _are_places(places: np.ndarray, count: int) -> bool:
    return places.dtype.kind == "f" and places.shape == (count, 2) and not np.isinf(places).any()
