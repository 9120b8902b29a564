"""Open an extract for pyosmium, and refuse one that is damaged."""

import contextlib
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from mosp_datasets.internal.files import FileError, FilePath, MissingFileError, plain_xml, read_bytes

MAX_EXTRACT_BYTES = 2**30
_MOST_HEADER_BYTES = 1 << 16  # of a block, by the PBF format
_DELETED = re.compile(
    rb"<(node|way|relation)\s(?=[^>]*\b(?:action=.delete|visible=.false))[^>]*?\bid=.(-?\d+)"
)


class Source(NamedTuple):
    file: Any  # for pyosmium, which may read it many times
    deleted: set[tuple[str, int]]  # editors' files keep these: "n", "w" or "r", and an id


@contextlib.contextmanager
def opened(path: FilePath, is_xml: bool) -> Iterator[Source]:
    """Whatever pyosmium refuses within is blamed on the file."""
    if not os.path.exists(path):
        raise MissingFileError(path, "no such file")
    if os.path.getsize(path) > MAX_EXTRACT_BYTES:
        raise FileError(
            path,
            f"holds more than {MAX_EXTRACT_BYTES // 2**30} GiB, which is the limit; cut it, or keep "
            "only its streets with `osmium tags-filter FILE wr/highway w/route=ferry 'r/type=restriction*' "
            "-o streets.osm.pbf`",
        )
    try:
        import osmium
    except ImportError:
        raise FileError(
            path, 'is an OpenStreetMap extract; install mosp with its extra, as in pip install ".[osm]"'
        ) from None

    problem = "is not valid OpenStreetMap XML" if is_xml else "is not a usable OpenStreetMap extract"
    try:
        if is_xml:
            data = plain_xml(read_bytes(path, MAX_EXTRACT_BYTES), path)
            marked = (
                _DELETED.findall(data) if b"delete" in data or re.search(rb"visible=.false", data) else ()
            )
            yield Source(
                osmium.io.FileBuffer(data, "osm"), {(kind[:1].decode(), int(id_)) for kind, id_ in marked}
            )
        else:
            with _plain_pbf(path) as plain:
                with open(plain, "rb") as file:
                    _check_whole(file)
                yield Source(osmium.io.File(plain, "pbf"), set())
    except FileError:
        raise
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise FileError(path, f"{problem}: {error}") from None


@contextlib.contextmanager
def _plain_pbf(path: FilePath) -> Iterator[str]:
    """It is read several times, so a pipe or a packed file is copied."""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            is_plain = file.read(2) == b"\0\0"
        if is_plain:
            yield os.path.abspath(path)
            return
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "map.pbf").write_bytes(read_bytes(path, MAX_EXTRACT_BYTES))
        yield os.path.join(folder, "map.pbf")


def _check_whole(file: BinaryIO) -> None:
    """libosmium takes a file that ends in the first bytes of a block for a whole one."""
    size = os.fstat(file.fileno()).st_size
    while (start := file.tell()) < size:
        length = int.from_bytes(file.read(4))
        if length > _MOST_HEADER_BYTES:
            raise ValueError(f"it is damaged at byte {start:,}")
        if start + 4 + length > size or file.seek(_data_size(file.read(length)), os.SEEK_CUR) > size:
            raise ValueError(f"it is cut off, within the block at byte {start:,}; download it again")


def _data_size(header: bytes) -> int:
    """Field 3 of a block's header, which is a protocol buffer."""
    numbers = re.compile(rb"[\x80-\xff]{0,9}[\0-\x7f]")
    place = 0
    while place < len(header) and (match := numbers.match(header, place + 1)):
        value = sum((byte & 127) << 7 * index for index, byte in enumerate(match[0]))
        if header[place] == 3 << 3:
            return value
        place = match.end() + (value if header[place] & 7 == 2 else 0)
    raise ValueError("it is damaged, or cut off")
