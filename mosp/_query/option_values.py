"""The values of options: checking those that Python gives, and reading those that people type."""

import importlib
import operator
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

SEARCHES = ("auto", "plain", "textbook")
SNAPS, OFF_MAP = ("street", "node"), ("error", "skip")
_NUMBER = r"(?i:([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)))"  # `Place` refuses infinity
PLACE = re.compile(rf"@?\s*{_NUMBER}\s*,\s*{_NUMBER}\s*")


def number_of(valid: str, *, infinite: bool = True) -> Callable[[Any, str], Any]:
    """Return the check of a number from 0 up. Its error says what is `valid`."""

    def checked(value: Any, name: str) -> Any:
        from mosp._graph.checks import check_number  # not at the top, since it brings NumPy

        return check_number(value, name, valid, infinite=infinite)

    return checked


def word_of(words: Sequence[str]) -> Callable[[Any, str], Any]:
    """Return the check of a choice among some words."""

    def checked(value: Any, name: str) -> Any:
        if not (isinstance(value, str) and value in words):
            raise ValueError(f"{name} is {value!r}; use {' or '.join(words)}")
        return value

    return checked


def checked_epsilon(epsilon: Any, name: str) -> Any:
    if isinstance(epsilon, str) and epsilon == "auto":
        return "auto"
    return number_of('a finite number from 0 up, such as 0.01, or "auto"', infinite=False)(epsilon, name)


def checked_switch(value: Any, name: str) -> bool:
    if value is not True and value is not False and type(value).__name__ != "bool":  # as NumPy's is called
        raise ValueError(f"{name} is {value!r}; use True or False")
    return bool(value)


def checked_search(search: Any, name: str) -> Any:
    if search in SEARCHES if isinstance(search, str) else callable(search):
        return search
    raise ValueError(f"{name} is {search!r}; use {', '.join(SEARCHES)}, or a function of a mosp.Problem")


def epsilon_in(text: str) -> float | str:
    try:
        return "auto" if str(text).strip().lower() == "auto" else float(text)
    except ValueError:
        raise ValueError(f"{text!r} is neither a number nor auto") from None


def bounds_in(texts: Sequence[str]) -> dict[str, float]:
    limits: dict[str, float] = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        try:
            limits[name.strip()] = min(
                limits.get(name.strip(), float("inf")),
                int(value) if value.strip().removeprefix("-").isdecimal() else float(value),
            )
        except ValueError:
            name = ""
        if not name or value.strip().lower() == "nan":
            raise ValueError(f"`bounds` is {text!r}; write a name and a number, such as time=500000")
    return limits


def weights_in(texts: Sequence[str]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for text in texts:
        name, _, value = (part.strip() for part in (text if "=" in text else f"{text}=1").rpartition("="))
        if name in weights:
            raise ValueError(f"`minimise` names {name!r} twice")
        try:
            weights[name] = int(value) if value.isdecimal() else float(value)
        except ValueError:
            raise ValueError(
                f"`minimise` is {text!r}; write a name, or a name and a weight such as time=2"
            ) from None
    return weights


def arcs_in(texts: Sequence[str]) -> list[int]:
    words = [word for text in texts for word in text.replace(",", " ").split()]
    for word in words:
        if not re.fullmatch(r"[0-9]{1,18}", word):
            raise ValueError(f"`avoid_arcs` has {word!r}; write the numbers of arcs, which count from 0")
    return list(map(int, words))


def size_in_bytes(text: str) -> int:
    match = re.fullmatch(r"\s*(\d{1,20}(?:\.\d*)?(?:e\d\d?)?)\s*(?:([kmgt])(i?))?b?\s*", text.lower())
    if match is None:
        raise ValueError(f"the size {text!r} is not clear; write bytes, or such as 500MB or 2GiB")
    return int(
        float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1 if match[2] else 0)
    )


def search_in(text: str) -> str | Callable[..., Any]:
    """A function is written module:function, where the module may also be a file."""
    where, _, name = text.rpartition(":")
    if not where:
        return text.lower()
    # As with `python -m`, it may be in the current folder. It imports its neighbours as a script does.
    file = Path(where)
    folder, module = (file.parent, file.stem) if file.suffix == ".py" else (Path(), where)
    if file.suffix == ".py" and not file.is_file():
        raise ValueError(f"`search` is {text!r}, but there is no file {where}")
    sys.path.insert(0, str(folder.resolve()))
    try:
        function = operator.attrgetter(name)(importlib.import_module(module))
    except (ImportError, AttributeError, SyntaxError, TypeError) as error:
        raise ValueError(f"`search` is {text!r}, which cannot be loaded: {error}") from None
    if not callable(function):
        raise ValueError(f"`search` is {text!r}, but {name} is no function")
    return function
