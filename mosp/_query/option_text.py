"""A query's options and places as they are typed on the command line."""

import re
from collections.abc import Sequence

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
PLACE = re.compile(rf"@?\s*{_NUMBER}\s*,\s*{_NUMBER}\s*")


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
                int(value) if value.strip().isdecimal() else float(value),
            )
        except ValueError:
            name = ""
        if not name or value.strip().lower() == "nan":
            raise ValueError(f"--bound is {text!r}; write a name and a number, such as time=500000")
    return limits


def weights_in(texts: Sequence[str]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for text in texts:
        name, _, value = (part.strip() for part in (text if "=" in text else f"{text}=1").rpartition("="))
        if name in weights:
            raise ValueError(f"--minimise names {name!r} twice")
        try:
            weights[name] = int(value) if value.isdecimal() else float(value)
        except ValueError:
            raise ValueError(
                f"--minimise is {text!r}; write a name, or a name and a weight such as time=2"
            ) from None
    return weights


def arcs_in(texts: Sequence[str]) -> list[int]:
    words = [word for text in texts for word in text.replace(",", " ").split()]
    for word in words:
        if not re.fullmatch(r"[0-9]{1,18}", word):
            raise ValueError(f"--avoid-arcs has {word!r}; write the numbers of arcs, which count from 0")
    return list(map(int, words))


def size_in_bytes(text: str) -> int:
    match = re.fullmatch(r"\s*(\d{1,20}(?:\.\d*)?(?:e\d\d?)?)\s*(?:([kmgt])(i?))?b?\s*", text.lower())
    if match is None:
        raise ValueError(f"the size {text!r} is not clear; write bytes, or such as 500MB or 2GiB")
    return int(
        float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1 if match[2] else 0)
    )
