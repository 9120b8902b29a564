"""Tables, figures and the description of the machine, shared by all experiments."""

import csv
import io
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosp_datasets.internal.files import atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
DIFFER = "; ANSWERS DIFFER"


def machine(*packages: str) -> dict[str, str]:
    """The CPU and the versions that a measurement depends on."""
    cpu = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        cpu = next(
            (
                line.split(":")[1].strip()
                for line in info.read_text().splitlines()
                if line.startswith("model name")
            ),
            cpu,
        )
    versions = {name: version(name) for name in ("mosp", "numpy", "numba", *packages)}
    return {"cpu": cpu, "cores": str(os.cpu_count()), "python": platform.python_version(), **versions}


def machine_line(*packages: str) -> str:
    return ", ".join(f"{key} {value}" for key, value in machine(*packages).items())


def peak_memory(process: int | str = "self") -> int | None:
    """A running process's largest resident size in bytes. Linux only."""
    try:
        lines = Path(f"/proc/{process}/status").read_text().splitlines()
    except OSError:
        return None
    return next((int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM")), None)


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(text.encode())


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    columns = dict.fromkeys(["format_version", *(key for row in rows for key in row)])
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({"format_version": FORMAT_VERSION, **row} for row in rows)
    write_text(path, text.getvalue())


def write_figure(figure: "Figure", path: Path, formats: Sequence[str] = ("png",)) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    for extension in formats:
        with atomic_write(path.with_suffix(f".{extension}")) as file:
            figure.savefig(file, format=extension, dpi=130)


def markdown_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        escaped = (
            "".join(f"\\{letter}" if letter in "\\|*_<[`" else letter for letter in str(cell))
            for cell in cells
        )
        return f"| {' | '.join(escaped)} |\n"

    return line(header) + "|" + "---|" * len(header) + "\n" + "".join(map(line, rows))


def job_table(rows: Iterable[tuple[str, str]], path: Path, *packages: str) -> str:
    """Write what some jobs gave, and return it."""
    text = f"{machine_line(*packages)}\n\n{markdown_table(['job', 'result'], rows)}"
    write_text(path, text)
    return text


def rounded(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{float(f'{value:.3g}'):.9f}".rstrip("0").rstrip(".")
