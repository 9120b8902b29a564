"""Between Arrow's arrays and NumPy's, and some quick looks at columns of text.

`pyarrow.array`, `to_numpy` and every Python scalar given to `pyarrow.compute` import pandas if it is
installed, which takes longer than reading a million rows. The conversions here share buffers instead.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosp_filters.kernels.work import Work, pieces

Texts: TypeAlias = pa.ChunkedArray  # of strings, none of them null

_CELLS_PER_PIECE = 1 << 18
_SAMPLE_CELLS = 1 << 14
_BUCKETS = 64


def from_numpy(values: np.ndarray, is_missing: np.ndarray | None = None) -> pa.Array:
    """Return numbers or truth values as an Arrow array."""

    def bits(flags: np.ndarray) -> pa.Buffer:
        return pa.py_buffer(np.packbits(flags, bitorder="little"))

    values = np.ascontiguousarray(values, values.dtype.newbyteorder("="))
    content = bits(values) if values.dtype.kind == "b" else pa.py_buffer(values)
    buffers = [None if is_missing is None else bits(~is_missing), content]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def to_numpy(values: pa.Array | pa.ChunkedArray, dtype: Any) -> np.ndarray:
    """Return values of a fixed width, which `dtype` describes, maybe as a view. Nulls are arbitrary."""
    if isinstance(values, pa.ChunkedArray):
        parts = [to_numpy(chunk, dtype) for chunk in values.chunks]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])
    content, stop = values.buffers()[1] or b"", values.offset + len(values)
    if pa.types.is_boolean(values.type):
        bits = np.unpackbits(np.frombuffer(content, np.uint8), count=stop, bitorder="little")
        return bits[values.offset :].view(np.bool_)
    return np.frombuffer(content, dtype, stop)[values.offset :]


def as_stored(values: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Return numbers or truth values in their own type, and times as their counts."""
    stored = values.type
    letter = "f" if pa.types.is_floating(stored) else "u" if pa.types.is_unsigned_integer(stored) else "i"
    return to_numpy(values, "?" if pa.types.is_boolean(stored) else f"{letter}{stored.bit_width // 8}")


def from_strings(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    stops = np.cumsum([0, *map(len, encoded)])
    buffers = [None, pa.py_buffer(stops), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers).cast(pa.string())


def by_chunks(
    function: Callable[[pa.Array], np.ndarray], values: pa.ChunkedArray, dtype: Any, threads: int = 1
) -> np.ndarray:
    """Return a function's values for a whole column. What it makes for one chunk stays in the cache."""
    results, chunks = np.empty(len(values), dtype), values.chunks

    def fill(start: int, chunk: pa.Array) -> None:
        results[start : start + len(chunk)] = function(chunk)

    starts = np.cumsum([0, *map(len, chunks)]).tolist()
    Work(threads).run([(fill, start, chunk) for start, chunk in zip(starts, chunks, strict=False) if chunk])
    return results


def taken(values: Any, rows: np.ndarray) -> Any:
    """Return some rows of a column or a table. Arrow's own `take` first copies all the chunks into one."""
    if 2 * len(rows) > len(values):
        return values.take(from_numpy(rows))
    if len(rows) == 0:
        return values.slice(0, 0)
    wanted, places = np.unique(rows, return_inverse=True)
    is_wanted = np.zeros(len(values), np.bool_)
    is_wanted[wanted] = True
    return values.filter(from_numpy(is_wanted)).take(from_numpy(places))


def _bytes_of(chunk: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the bytes behind some strings, and where each starts and the last ends."""
    _, offsets, content = chunk.buffers()
    stops = np.frombuffer(offsets, np.int32, chunk.offset + len(chunk) + 1)[chunk.offset :]
    return np.frombuffer(content or b"\0", np.uint8), stops


def sizes_of(texts: Texts) -> np.ndarray:
    """Return each cell's length in bytes."""
    return by_chunks(lambda chunk: np.diff(_bytes_of(chunk)[1]), texts, np.int32)


def byte_at(texts: Texts, index: int) -> np.ndarray:
    """Return one byte of each cell, counted as Python does, or 0 if the cell is too short."""

    def look(chunk: pa.Array) -> np.ndarray:
        content, stops = _bytes_of(chunk)
        places = stops[:-1] + index if index >= 0 else stops[1:] + index
        return content.take(places, mode="clip") * ((stops[:-1] <= places) & (places < stops[1:]))

    return by_chunks(look, texts, np.uint8)


def has_any(texts: Texts, letters: bytes) -> bool:
    """Whether any cell holds one of these bytes."""
    return any(letter in text for text in _joined(texts) for letter in letters)


def has_only(texts: Texts, letters: bytes) -> bool:
    """Whether the cells hold no bytes but these."""
    return not any(text.translate(None, letters) for text in _joined(texts))


def _joined(texts: Texts) -> Iterator[bytes]:
    for content, stops in (_bytes_of(chunk) for chunk in texts.chunks if len(chunk)):
        yield content[stops[0] : stops[-1]].tobytes()


def matches(texts: Texts | pa.Array, pattern: str) -> np.ndarray:
    """Return whether each cell is, as a whole, of this form, which is written for RE2."""
    return to_numpy(pc.match_substring_regex(texts, f"^(?:{pattern})$"), np.bool_)


def distinct(texts: Texts) -> tuple[list[str], np.ndarray]:
    """Return the distinct texts in order of first use, and each cell's place among them."""
    if len(texts) > _CELLS_PER_PIECE and 2 * len(texts[:_SAMPLE_CELLS].unique()) > _SAMPLE_CELLS:
        return _distinct_by_buckets(texts)
    chunks = texts.dictionary_encode().chunks
    codes = to_numpy(pa.chunked_array([chunk.indices for chunk in chunks], pa.int32()), np.int32)
    return chunks[-1].dictionary.to_pylist() if chunks else [], codes


def _distinct_by_buckets(texts: Texts) -> tuple[list[str], np.ndarray]:
    """One hash table of millions of names misses the cache for each, so they are partitioned first.

    This is the radix partitioning of databases' hash joins, on the last bytes, where names differ most.
    """
    parts = pieces(len(texts), _CELLS_PER_PIECE)
    orders, by_part = zip(*(_partitioned(texts[rows]) for rows in parts), strict=True)
    # Number each bucket's texts after those of the buckets before it, and mark their first uses.
    own_codes, own_firsts, count = [], [], 0
    for bucket in zip(*by_part, strict=True):
        encoded, cuts = pa.concat_arrays(bucket).dictionary_encode(), np.cumsum(list(map(len, bucket)))[:-1]
        own = to_numpy(encoded.indices, np.int32) + np.int32(count)
        own_codes.append(np.split(own, cuts))
        # Arrow numbers texts as they come, so the highest code so far rises at each first use.
        own_firsts.append(np.split(np.diff(np.maximum.accumulate(own), prepend=-1) > 0, cuts))
        count += len(encoded.dictionary)
    del by_part, bucket
    # Put the cells back in their order, and number the texts again, by first use.
    codes, is_first = np.empty(len(texts), np.int32), np.empty(len(texts), np.bool_)
    renumbered, count = np.empty(count, np.int32), 0
    for part, (rows, order) in enumerate(zip(parts, orders, strict=True)):
        own, firsts = (np.concatenate([each[part] for each in kept]) for kept in (own_codes, own_firsts))
        is_first[rows][order] = firsts
        renumbered[own[firsts]] = count + np.cumsum(is_first[rows])[order[firsts]] - 1
        codes[rows][order] = renumbered[own]
        count += int(np.count_nonzero(firsts))
    return texts.filter(from_numpy(is_first)).to_pylist(), codes


def _partitioned(texts: Texts) -> tuple[np.ndarray, list[pa.Array]]:
    """Return the cells' order by bucket, and each bucket's texts."""
    keys = (byte_at(texts, -1) + 10 * byte_at(texts, -2) + 100 * byte_at(texts, -3)) % _BUCKETS
    order = np.argsort(keys, kind="stable").astype(np.int32)
    ordered = texts.combine_chunks().take(from_numpy(order))
    stops = np.cumsum(np.bincount(keys, minlength=_BUCKETS)).tolist()
    return order, [ordered[start:stop] for start, stop in itertools.pairwise([0, *stops])]
