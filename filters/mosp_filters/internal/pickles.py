"""A pickle names the modules of its classes and functions, so one that moves leaves its name behind."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def follow_moves(package: str, moves: dict[str, str]) -> None:
    """Keep former modules importable. Each offers the package's exports, and all that its successor has.

    Names are within the package, but for a successor's that starts with "mosp". A former module's folder
    need not exist.
    """
    homes = {
        f"{package}.{old}": new if new.startswith("mosp") else f"{package}.{new}"
        for old, new in moves.items()
    }
    sys.meta_path.append(_Moves(homes))


class _Moves:
    """An importer that comes last, so it is asked only for what does not exist."""

    def __init__(self, homes: dict[str, str]) -> None:
        self._homes = homes
        self._folders = {name.rsplit(".", up)[0] for name in homes for up in range(1, name.count(".") + 1)}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self._homes and name not in self._folders:
            return None
        return ModuleSpec(name, self, is_package=name in self._folders)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ not in self._homes:
            return
        home = importlib.import_module(self._homes[module.__name__])
        package = sys.modules[module.__name__.partition(".")[0]]
        exported = getattr(package, "__all__", ())
        vars(module)["__getattr__"] = lambda name: getattr(package if name in exported else home, name)
