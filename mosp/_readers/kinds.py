"""Tell what kind of file a graph is in, by its first bytes or else its name, and find the files beside it."""

import contextlib
import gzip
import os
import re
import zipfile
import zlib
from pathlib import Path
from urllib.parse import quote

from mosp_datasets.internal.files import FileError, FilePath
from mosp_datasets.internal.text import plain_text

# Each is also how messages name it.
TABLE, DIMACS, SCIPY, GRAPHML, TNTP = "table", "DIMACS", "SciPy", "GraphML", "TNTP"
GEOJSON, GEOPACKAGE, SAVED = "GeoJSON", "GeoPackage", "saved graph"
OSM_XML, OSM_PBF = "OpenStreetMap XML", "OpenStreetMap"
GIS, SUMO, RCSP, RASTER = "GIS", "SUMO", "OR-Library", "raster"
TILE = re.compile(r"(?i)(?!\.).*\.(tiff?|hgt|asc|img|bil|bip|bsq|flt|xyz|dem|dt[012]|bt)(\.gz)?")
SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")
_HEAD_BYTES = 1 << 14
# Only formats that hold their own data: others, such as VRT, can make GDAL fetch an address.
_OF_GDAL = (
    *(".shp", ".shz", ".fgb", ".gdb", ".kml", ".kmz", ".gpx", ".mif", ".dxf", ".dgn", ".gmt", ".jml"),
    *(".e00", ".topojson", ".esrijson"),
)
_SUFFIXES = {
    **{".gr": DIMACS, ".npz": SCIPY, ".graphml": GRAPHML, ".xml": GRAPHML, ".tntp": TNTP},
    **{".geojson": GEOJSON, ".gpkg": GEOPACKAGE, ".osm": OSM_XML, ".pbf": OSM_PBF, ".mospgraph": SAVED},
    **dict.fromkeys(_OF_GDAL, GIS),
}
_BY_NETWORKX = "open it with networkx.{}, for Graph.from_networkx"
_OTHER_ZIP = "is a zip file; unpack it."
_AS_CSV = "export its links as CSV"
# In these three tables, a value that is no kind is the message for a file that mosp does not read.
_BINARY = {
    rb"SQLite format 3\0": GEOPACKAGE,
    rb"....\n\tOSMHeader": OSM_PBF,
    rb"\0\0\x27\x0a": GIS,
    rb"fgb\x03": GIS,
    rb"PAR1[\0-\x1f]": TABLE,
    rb"ARROW1\0": "is an Arrow or Feather file; save it as CSV, as with pandas.read_feather(FILE).to_csv",
    rb"\x89HDF": "is HDF5, as OMX matrices are; export a table of links as CSV",
    rb"\x80[\x02-\x05]": "is a pickle, which could run any code; open it yourself, for Graph.from_networkx",
    rb"\xff\xe0\x04o5": "is an o5m extract; convert it with `osmium cat FILE -o map.osm.pbf`",
    rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "is compressed; unpack it",
    rb"\xd0\xcf\x11\xe0": "is a workbook; save it as CSV",
    rb"\x93NUMPY": "is a NumPy file; pass its columns to Graph.from_arcs",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "is a picture or a document, not a network",
    rb"II[*+]\0|MM\0[*+]|EHFA_HEADER_TAG": RASTER,
}
_XML_ROOTS = {
    "graphml": GRAPHML,
    "osm": OSM_XML,
    "osmchange": "is a list of changes to OpenStreetMap, not an extract",
    **dict.fromkeys(("kml", "gpx", "featurecollection"), GIS),
    "gexf": f"is GEXF; {_BY_NETWORKX.format('read_gexf')}",
    "network": "is a MATSim network; read the output_links.csv.gz that a run writes, "
    "or save the links of matsim-tools' read_network as CSV",
    "net": SUMO,
    **dict.fromkeys(
        ("edges", "nodes", "connections"), "is SUMO's input; build a network of it with netconvert"
    ),
    "html": "is a web page, not a network; download the file itself",
}
_TEXT = {
    rb"(?i)(\s*+c\b[^\n]*\n)*+\s*p\s+sp\s+\d": DIMACS,
    rb"(?i)([^\n]*\n){0,30}[ \t]*p[ \t]+sp([ \t]+\d+){2}\s+[ac]\s": DIMACS,
    rb"(?i)(\s*+c\b[^\n]*\n)*+\s*p\s+aux\s+sp": "has DIMACS places or queries; the network is the .gr file",
    rb'(?i)(\s*~[^\n]*\n)*[\s"]*<(NUMBER OF|FIRST THRU)': TNTP,
    rb'(?s)\s*\{(?!.*"FeatureCollection").*("type"\s*:\s*"Topology"|"geometryType"\s*:\s*"esri)': GIS,
    rb'[\s\x1e]*(\{\s*"|\[\s*\{)': GEOJSON,
    rb"(?i)\s*\*(vertices|network)\b": f"is a Pajek file; {_BY_NETWORKX.format('read_pajek')}",
    rb"(Creator[^\n]*\n|Version[^\n]*\n|\s)*graph\s*\[": f"is GML; {_BY_NETWORKX.format('read_gml')}",
    rb"\s*(strict\s+)?(di)?graph\b[^\n,;]*\{": f"is Graphviz; {_BY_NETWORKX.format('nx_pydot.read_dot')}",
    rb"(?i)\s*(!table|version\s+\d+\s+charset)": GIS,  # MapInfo
    rb"(?i)\s*ncols\s+\d+\s+nrows\s": RASTER,
    rb"%%MatrixMarket": "is a Matrix Market file; open it with scipy.io.mmread, for Graph.from_scipy",
    rb"\$VISION": f"is a Visum network; {_AS_CSV}",
    rb"version https://git-lfs": "is a Git LFS pointer; fetch the file with `git lfs pull`",
}
_XML_ROOT = re.compile(
    rb"(?is)(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(?:\[.*?\])?\s*>)*+<(?:\w+:)?(\w+)[\s/>]"
)
_KINDS = {TABLE, SUMO, RCSP, RASTER, *_SUFFIXES.values()}


def kind_of(path: FilePath, *, by_name: bool = True) -> str:
    """Refuse a kind that cannot be read, with the way to convert it. What is not recognised is a table."""
    name = Path(os.fspath(path).lower().removesuffix(".gz"))
    if name.suffixes[-2:] == [".osm", ".bz2"]:
        return OSM_XML
    if os.path.isdir(path):
        if name.suffix == ".gdb":
            return GIS
        if any(_is_tile(file.removesuffix(".zip")) for file in os.listdir(path)):
            return RASTER
        raise FileError(path, "is a folder; name the file of links in it, such as link.csv")
    kind = _by_content(path) or _SUFFIXES.get(name.suffix if by_name else "", TABLE)
    if kind == TABLE and by_name and _is_tile(name.name):
        return RASTER
    if name.suffix == ".mospgraph" and (kind == SCIPY or kind.startswith(_OTHER_ZIP)):
        return SAVED  # it has lost its header, and its reader says that it is damaged
    if name.suffix in SHAPEFILE_PARTS:
        kind = GIS
    if kind == GIS and _is_gzipped(path):
        kind = "is a gzipped GIS file; unpack it"
    if kind not in _KINDS:
        raise FileError(path, kind)
    return kind


def _is_tile(name: str) -> bool:
    """A table of links may well have one of these endings, so they alone make no raster."""
    return bool(TILE.fullmatch(name)) and not re.search(r"(?i)\.(asc|xyz|dem|img)(\.gz)?$", name)


def _by_content(path: FilePath) -> str | None:
    head = _head(path)
    if head.startswith(b"PK\3\4"):
        return _zip_kind(path)
    for pattern, kind in _BINARY.items():
        if re.match(pattern, head, re.DOTALL):
            return kind
    with contextlib.suppress(FileError):
        head = plain_text(head, path)
    if (root := _XML_ROOT.match(head)) and (name := root[1].decode().lower()) in _XML_ROOTS:
        return _XML_ROOTS[name]
    if root and root[1].lower().startswith((b"ogrvrt", b"ogrwfs", b"wfs_")):
        return "only points to other data; name that, or convert it with `ogr2ogr roads.gpkg FILE`"
    if _is_rcsp(head):
        return RCSP
    return next((kind for pattern, kind in _TEXT.items() if re.match(pattern, head)), None)


def _head(path: FilePath) -> bytes:
    """Return the first bytes, unpacked. A pipe can be read only once, and the reader tells of any failure."""
    with contextlib.suppress(OSError, EOFError, zlib.error):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                unpacked = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                return unpacked.read(_HEAD_BYTES)
    return b""


def _is_gzipped(path: FilePath) -> bool:
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return file.read(2) == b"\x1f\x8b"
    return False


def _zip_kind(path: FilePath) -> str | None:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return None  # the reader that its name suggests tells of the damage
    if "header.json" in names:
        return SAVED
    if names and all(name.endswith(".npy") for name in names):
        return SCIPY
    if "[Content_Types].xml" in names or "mimetype" in names:
        return "is a workbook; save it as CSV"
    if any(name.lower().endswith((".shp", ".kml", ".gdbtable")) for name in names):
        return GIS
    if any(TILE.fullmatch(name.rpartition("/")[2]) for name in names):
        return RASTER
    return f"{_OTHER_ZIP} It holds {', '.join(names[:5]) or 'nothing'}"


def _is_rcsp(head: bytes) -> bool:
    """Three counts, rows as wide as the third of them, and then arcs that are three wider."""
    rows = [row for line in head.split(b"\n") if (row := line.split())]
    if len(rows) < 5 or len(rows[0]) != 3 or not all(word.isdigit() and len(word) < 10 for word in rows[0]):
        return False
    nodes, _, width = map(int, rows[0])
    if len(rows) <= 4 + nodes and len(head) == _HEAD_BYTES:  # the arcs are out of sight
        return width > 3 and rows[1] == rows[3] == [b"0"] * width
    return [len(row) for row in rows[1:4] + rows[3 + nodes :][:1]] == [width, width, width, 3 + width]


def gdal_name(path: FilePath) -> str:
    """Return what pyogrio opens a file by. It would cut a plain name at some marks, as if that were a URL."""
    name = str(Path(path).resolve())
    return f"/vsicached?file={quote(name)}" if re.search("[!;]", name) else name


# The files that a format keeps beside its links.


# What the name of the links' file has, and what the companion's has in its place.
TNTP_NODES = "net(?:work)?", "node", "nodes"
GMNS_NODES = "links?", "node", "nodes"
GMNS_GEOMETRY = "links?", "geometry"
GMNS_MOVEMENTS = "links?", "movement", "movements"
GMNS_USE_GROUPS = "links?", "use_group", "use_groups"
GMNS_USES = "links?", "use_definition", "use_definitions"


def companions(path: FilePath) -> list[Path]:
    """Return the files that may be read along with a file of links."""
    kinds = TNTP_NODES, GMNS_NODES, GMNS_GEOMETRY, GMNS_USE_GROUPS, GMNS_USES
    return [found for kind in kinds if (found := beside(path, kind))]


def beside(path: FilePath, kind: tuple[str, ...]) -> Path | None:
    """Return the companion of some kind in the file's folder, in any letter case."""
    path, (word, *others) = Path(path), kind
    match = re.fullmatch(rf"(.*[-_. ]|){word}([-_. ].*)", path.name.lower())
    if not path.is_file():
        return None
    wanted = [f"{match[1]}{other}{match[2]}" for other in others] if match else []
    if kind in (GMNS_USE_GROUPS, GMNS_USES):  # several networks may share them
        wanted.append(f"{others[0]}.csv")
    try:
        found = {file.name.lower(): file for file in sorted(path.parent.iterdir())[::-1]} if wanted else {}
    except OSError:
        return None
    return next((found[name] for name in wanted if name in found), None)
