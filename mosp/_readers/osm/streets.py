"""An extract's streets for one mode of travel. pyrosm decides on access and on one-way rules."""

import contextlib
import itertools
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mosp_datasets.internal.files import (
    FileError,
    FilePath,
    MissingFileError,
    plain_xml,
    read_bytes,
)

MAX_EXTRACT_BYTES = 2**30
TAGS = ["highway", "surface", "lit", "maxspeed", "maxspeed:forward", "maxspeed:backward"]
_DIRECTING = ["oneway", "oneway:bicycle", "junction"]
_DELETED = re.compile(rb"<(node|way)\s(?=[^>]*\b(?:action=.delete|visible=.false))[^>]*?\bid=.(-?\d+)")


def read_streets(path: FilePath, is_xml: bool, mode: str) -> tuple[Any, Any]:
    """Return frames of the nodes, and of the pieces of street in each open direction.

    A piece has its ends `u` and `v`, the `first` of them along its way, its `length`, and `TAGS`.
    """
    if not os.path.exists(path):
        raise MissingFileError(path, "no such file")
    if os.path.getsize(path) > MAX_EXTRACT_BYTES:
        raise FileError(
            path,
            f"holds more than {MAX_EXTRACT_BYTES // 2**30} GiB, which is the limit; "
            "keep only its streets with `osmium tags-filter FILE w/highway -o streets.osm.pbf`, or cut it",
        )
    try:
        import osmium  # noqa: F401
        import pyrosm
        from pyrosm.graphs import get_directed_edges
    except ImportError:
        raise FileError(
            path, 'is an OpenStreetMap extract; install mosp with its extra, as in pip install ".[osm]"'
        ) from None

    with _as_pbf(path, is_xml) as pbf, warnings.catch_warnings(action="ignore"):
        try:
            extract = pyrosm.OSM(pbf, keep_metadata=False, progress=False)
            nodes, pieces = extract.get_network(mode, nodes=True, tags_to_keep=TAGS + _DIRECTING)
            pieces = None if pieces is None else _without_shortcuts(pieces, pbf)
        except MemoryError:
            raise
        except Exception as error:  # its decoders raise types of their own
            raise FileError(path, f"is not a usable OpenStreetMap extract: {error}") from None
        if pieces is None or len(pieces) == 0:
            raise FileError(path, f"has no streets for {mode}")
        pieces = pieces.assign(
            first=pieces["u"], **{name: None for name in TAGS + _DIRECTING if name not in pieces}
        )
        pieces["oneway"] = _with_implied_one_ways(pieces)
        return nodes, get_directed_edges(nodes, pieces, network_type=mode)[1]


def _with_implied_one_ways(pieces: Any) -> Any:
    """pyrosm knows this only of roundabouts."""
    marks = pieces["oneway"].astype(object).replace({"reverse": "-1"})
    is_implied = pieces["highway"].isin(["motorway"]) | pieces["junction"].isin(["circular"])
    return marks.mask(is_implied & marks.isna(), "yes")


def _without_shortcuts(pieces: Any, pbf: str) -> Any:
    """Where a street leaves the extract and comes back, pyrosm joins its two parts by a straight line."""
    import osmium

    counts, cut_ways = pieces["id"].value_counts().to_dict(), {}
    for way in osmium.FileProcessor(pbf, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway")):
        if way.id in counts and counts[way.id] != len(way.nodes) - 1:
            cut_ways[way.id] = set(itertools.pairwise(node.ref for node in way.nodes))
    doubtful = pieces.loc[pieces["id"].isin(cut_ways), ["id", "u", "v"]]
    false = [row for row, way, tail, head in doubtful.itertuples() if (tail, head) not in cut_ways[way]]
    return pieces.drop(index=false).reset_index(drop=True) if false else pieces


@contextlib.contextmanager
def _as_pbf(path: FilePath, is_xml: bool) -> Iterator[str]:
    """pyrosm opens only PBF, and only by that ending."""
    import pyrosm

    if not is_xml and os.fspath(path).endswith(".pbf"):
        yield os.fspath(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        pbf = Path(folder, "map.osm.pbf")
        if is_xml:
            _convert(path, pbf)
        else:
            pbf.write_bytes(read_bytes(path, MAX_EXTRACT_BYTES))
        try:
            yield str(pbf)
        finally:
            pyrosm.OSM.clear_cache(str(pbf))


def _convert(path: FilePath, pbf: Path) -> None:
    """Editors' files are in no order, and keep what was deleted."""
    import osmium

    data = _xml(path)
    has_deleted = b"delete" in data or re.search(rb"visible=.false", data)
    deleted = (
        {(kind[:1].decode(), int(number)) for kind, number in _DELETED.findall(data)}
        if has_deleted
        else set()
    )
    try:
        with osmium.SimpleWriter(str(pbf)) as writer:
            for kinds in (osmium.osm.NODE, osmium.osm.WAY):
                for item in osmium.FileProcessor(osmium.io.FileBuffer(data, "osm"), kinds):
                    if (item.type_str(), item.id) not in deleted:
                        writer.add(item)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise FileError(path, f"is not valid OpenStreetMap XML: {error}") from None


def _xml(path: FilePath) -> bytes:
    return plain_xml(read_bytes(path, MAX_EXTRACT_BYTES), path)
