"""A pickle names the module of each class in it, so a module that moves has to leave its name behind."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def follow_moves(package: str, moves: dict[str, str]) -> None:
    """Let each former module of a package be imported as its present one."""
    sys.meta_path.append(_Moves({f"{package}.{old}": f"{package}.{new}" for old, new in moves.items()}))


class _Moves:
    """An importer that comes last, so it is asked only for what does not exist."""

    def __init__(self, homes: dict[str, str]) -> None:
        self._homes = homes

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._homes else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(self._homes[module.__name__])
        vars(module).update({name: value for name, value in vars(home).items() if isinstance(value, type)})
