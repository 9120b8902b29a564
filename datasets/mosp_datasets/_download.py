"""Fetch the New York files. Nothing else in mosp reaches out to the network."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from mosp_datasets._nyc import COORDINATES, DISTANCES, TIMES, data_folder
from mosp_datasets.internal.files import FileError, FilePath

SHA256 = {
    DISTANCES: "7b2446c7ffe6179efbc42af6812448e8cb782f12968ca2bb1d50d979343056d4",
    TIMES: "de902573142dbf12c42b065d9a6a679e4794372eb91d2748ee78089720377156",
    COORDINATES: "02547a628742164e02bd73f59e33a65d23dfac8fc54c09275c8b9169c38eafdf",
}
ADDRESSES = (
    "https://www.diag.uniroma1.it/challenge9/data/{family}/",
    "https://raw.githubusercontent.com/XiangQibu/NEWYORK_DATASET/c9ddff75fa955dd514b2ebfe03fff4a0e1390158/",
)
_TIMEOUT_SECONDS = 20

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

    failures = []
    for address in addresses:
        url = f"{address.replace('{family}', name.partition('.')[0]).rstrip('/')}/{name}"
        downloader = pooch.HTTPDownloader(
            progressbar=progress and _Bar(name, progress), timeout=_TIMEOUT_SECONDS, chunk_size=1 << 16
        )
        try:
            pooch.retrieve(url, f"sha256:{SHA256[name]}", name, folder, downloader=downloader)
        except requests.HTTPError as error:
            failures.append(f"{url}: HTTP {error.response.status_code}")
        except requests.RequestException as error:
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


class _Bar:
    """The part of a tqdm bar that Pooch uses."""

    def __init__(self, name: str, progress: DownloadProgress) -> None:
        self._name, self._progress, self._done, self.total = name, progress, 0, 0

    def update(self, size: int) -> None:
        self._done = min(self._done + size, self.total) if self.total else self._done + size
        self._progress(self._name, self._done, self.total)

    def reset(self) -> None:
        self._done = 0

    def close(self) -> None:
        pass
