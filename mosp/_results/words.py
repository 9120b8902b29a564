"""Costs, gaps and tables as people read them. Exports keep every digit."""

import math
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

_DIGITS = 3


def amount(value: float, unit: str | None) -> str:
    """Such as 1.8 km, 12 min or 31.5."""
    if value < 0:
        return f"-{amount(-value, unit)}"
    if unit == "m" and value >= 10:
        return f"{value:.0f} m" if value < 999.5 else f"{value / 1000:,.{int(value < 99_950)}f} km"
    if unit == "s" and value >= 10:
        hours, minutes = divmod(round(value / 60), 60)
        if hours:
            return f"{hours:,} h {minutes} min".removesuffix(" 0 min")
        return (
            f"{value:.0f} s" if value < 59.5 else f"{value / 60:.{int(value < 597)}f} min".replace(".0 ", " ")
        )
    text = rounded(value, 2 if unit in ("m", "s") else _DIGITS)
    return text if unit in (None, "count") else f"{text} {unit}"


def larger_unit(most: float, unit: str | None) -> tuple[int, str | None]:
    """For a scale up to `most`: what to divide by, and the unit then."""
    divisor, larger = {"m": (1000, "km"), "s": (60, "min")}.get(
        unit or "", (1, None if unit == "count" else unit)
    )
    return (divisor, larger) if most >= 2 * divisor or divisor == 1 else (1, unit)


def rounded(value: float, digits: int) -> str:
    """Whole digits are never dropped."""
    if isinstance(value, int):
        return f"{value:,}"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def told_apart(values: Sequence[float]) -> list[str]:
    """With as few digits as keep different values different."""
    texts = ([rounded(value, digits) for value in values] for digits in range(_DIGITS + 1, 18))
    return next(each for each in texts if len(set(each)) == len(set(values)))


def printable(value: Any) -> str:
    """Text in which control characters cannot act on a terminal."""
    return "".join(
        letter if letter.isprintable() or (letter.isspace() and letter > "\x9f") else repr(letter)[1:-1]
        for letter in str(value)
    )


def percent(gap: float) -> str:
    """Rounded up to two digits, so that it stays true."""
    value = Context(2, ROUND_CEILING).multiply(Decimal(f"{gap:.12g}"), 100).normalize()
    return f"{value:{',f' if abs(value.adjusted()) < 9 else 'e'}}%"


def aligned(table: list[list[str]], pad: Callable[[str, int], str]) -> list[str]:
    """The last column is as wide as it likes."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)][:-1]
    return ["  ".join(map(pad, row, [*widths, 0])).rstrip() for row in table]
