"""What the commands of the study and of the benchmarks share."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

from typer import Option

from mosp.internal.commands import names_in

Out = Annotated[Path, Option(metavar="FOLDER", help="Where results go.")]


def choose(texts: list[str] | str | None, valid: Collection[str], what: str) -> list[str]:
    by_lower = {name.lower(): name for name in valid}
    for name in names_in(texts):
        if name.lower() not in by_lower:
            raise ValueError(f"unknown {what} {name!r}; choose from {', '.join(valid)}")
    return [by_lower[name.lower()] for name in names_in(texts)]
