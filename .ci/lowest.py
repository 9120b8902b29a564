"""Print a pip requirement for the lowest declared version of everything that a user can install."""

import re
import tomllib
from pathlib import Path

_TOOLS = ("dev", "docs")

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [listed for name, listed in project["optional-dependencies"].items() if name not in _TOOLS]
for requirements in project["dependencies"], *extras:
    for requirement in requirements:
        if not re.match(r"[^;]*>=", requirement):
            raise SystemExit(f"{requirement} declares no lowest version; add one with >=")
        print(requirement.replace(">=", "==", 1))
