"""The file that says what a folder of answers is for, so that a later run never mixes in others."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from mosp._batch.seals import Seals
from mosp._graph.headers import is_count
from mosp_datasets.internal.files import FileError, atomic_write, remove_if_abandoned


class Manifest(NamedTuple):
    form: str
    version: int
    file: str
    noun: str
    own_files: str  # a pattern for the names of all that a run writes

    def open(
        self, folder: Path, identity: dict[str, Any], migrate: Callable[[dict[str, Any]], object] = len
    ) -> Seals:
        """`migrate` may change an earlier run's manifest, or refuse it."""
        path, earlier = folder / self.file, None
        if path.exists():
            migrate(earlier := self._read(path))
            for key, value in identity.items():
                if earlier.get(key) != value:
                    raise FileError(
                        folder, f"holds a {self.noun} that differs in its {key}; use another folder"
                    )
        else:
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FileError(folder, f"cannot be made a folder: {error.strerror}") from None
        is_sealed = earlier is None or earlier.get("sealed") is True
        with atomic_write(path) as file:
            own = {"format": self.form, "version": self.version, "sealed": is_sealed}
            file.write(json.dumps(own | identity).encode())
        for left in folder.glob("*.part"):  # a run that was killed may have left a file half written
            if re.fullmatch(rf"\.?({self.own_files})(\.\w+)?\.part", left.name):
                remove_if_abandoned(left)
        return Seals.of(identity, is_sealed)

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            manifest = json.loads(path.read_bytes())
            is_known = (
                manifest["format"] == self.form
                and is_count(manifest["version"])
                and 0 < manifest["version"] <= self.version
            )
        except (OSError, ValueError, LookupError, TypeError):
            is_known = False
        if not is_known:
            raise FileError(
                path, f"is damaged, or not a {self.noun} of format version {self.version} or lower"
            )
        return manifest
