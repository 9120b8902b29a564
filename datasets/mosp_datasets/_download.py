"""Fetch the New York files. Nothing else in mosp reaches out to the network."""

import functools
import io
import logging
from collections.abc import Callable, Sequence
from hashlib import sha256
from pathlib import Path

from mosp_datasets._nyc import COORDINATES, DISTANCES, TIMES, data_folder
from mosp_datasets.internal.files import FileError, FilePath, read_stream

SHA256 = {
    DISTANCES: "7b2446c7ffe6179efbc42af6812448e8cb782f12968ca2bb1d50d979343056d4",
    TIMES: "de902573142dbf12c42b065d9a6a679e4794372eb91d2748ee78089720377156",
    COORDINATES: "02547a628742164e02bd73f59e33a65d23dfac8fc54c09275c8b9169c38eafdf",
}
ADDRESSES = (
    "https://www.diag.uniroma1.it/challenge9/data/{family}/",
    "https://raw.githubusercontent.com/XiangQibu/NEWYORK_DATASET/c9ddff75fa955dd514b2ebfe03fff4a0e1390158/",
)
_TIMEOUT_SECONDS, _BACKOFF_SECONDS = 20, 1
_MOST_BYTES = 2**27

DownloadProgress = Callable[[str, int, int], object]


def download_nyc(
    folder: FilePath | None = None,
    *,
    addresses: Sequence[str] | None = None,
    progress: DownloadProgress | None = None,
) -> Path:
    """Put the three files in `folder`, by default `data_folder()`, and return it.

    A file that is there with the right checksum stays. Each other one is tried at the addresses
    in turn. `progress` gets the file's name, its bytes so far and its size (0 if unknown).
    """
    import pooch

    target = data_folder() if folder is None else Path(folder)
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        for name in SHA256:
            _fetch(name, target, addresses or ADDRESSES, progress)
    finally:
        logger.setLevel(level)
    return target


def _fetch(name: str, folder: Path, addresses: Sequence[str], progress: DownloadProgress | None) -> None:
    import pooch
    import requests
    import urllib3

    failures = []
    for address in addresses:
        url = f"{address.replace('{family}', name.partition('.')[0]).rstrip('/')}/{name}"
        downloader = functools.partial(_save, name, progress)
        try:
            pooch.retrieve(url, f"sha256:{SHA256[name]}", name, folder, downloader=downloader)
        except requests.HTTPError as error:
            failures.append(f"{url}: HTTP {error.response.status_code}")
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            failures.append(f"{url}: {type(error).__name__}")
        except ValueError:
            failures.append(f"{url}: wrong checksum")
        except OSError as error:
            raise FileError(
                folder, f"cannot be written ({error.strerror or error}); set MOSP_DATA_DIR to another folder"
            ) from None
        else:
            return
    raise FileError(folder / name, "could not be downloaded:\n  " + "\n  ".join(failures))


def _save(name: str, progress: DownloadProgress | None, url: str, path: str, _pooch: object) -> None:
    import requests
    from requests.adapters import HTTPAdapter, Retry

    retries = Retry(
        2,
        connect=0,  # an address that cannot be reached gives way to the next
        status_forcelist=(429, 500, 502, 503, 504),
        backoff_factor=_BACKOFF_SECONDS,
        raise_on_status=False,
        respect_retry_after_header=False,
    )
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=retries))
        reply = session.get(
            url, headers={"Accept-Encoding": "identity"}, stream=True, timeout=_TIMEOUT_SECONDS
        )
        reply.raise_for_status()
        data, size = bytearray(), int(reply.headers.get("Content-Length", 0))
        for piece in reply.raw.stream(1 << 16, decode_content=False):
            data += piece
            if len(data) > _MOST_BYTES:
                raise ValueError
            if progress is not None:
                progress(name, len(data), size)
    # The files are gzip themselves. A server that calls that an encoding may or may not have added one.
    if "gzip" in reply.headers.get("Content-Encoding", "") and sha256(data).hexdigest() != SHA256[name]:
        data = bytearray(read_stream(io.BufferedReader(io.BytesIO(data)), url, _MOST_BYTES))
    Path(path).write_bytes(data)
