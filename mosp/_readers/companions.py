"""The files that a format keeps beside its links."""

import re
from pathlib import Path

from mosp_datasets.internal.files import FilePath

# What the name of the links' file has, and what the companion's has in its place.
TNTP_NODES = "net(?:work)?", "node", "nodes"
GMNS_NODES = "links?", "node", "nodes"
GMNS_GEOMETRY = "links?", "geometry"
GMNS_MOVEMENTS = "links?", "movement", "movements"
GMNS_USE_GROUPS = "links?", "use_group", "use_groups"
GMNS_USES = "links?", "use_definition", "use_definitions"


def companions(path: FilePath) -> list[Path]:
    kinds = TNTP_NODES, GMNS_NODES, GMNS_GEOMETRY, GMNS_USE_GROUPS, GMNS_USES
    return [found for kind in kinds if (found := beside(path, kind))]


def beside(path: FilePath, kind: tuple[str, ...]) -> Path | None:
    """In any letter case."""
    path, (word, *others) = Path(path), kind
    match = re.fullmatch(rf"(.*[-_. ]|){word}([-_. ].*)", path.name.lower())
    if not path.is_file():
        return None
    wanted = [f"{match[1]}{other}{match[2]}" for other in others] if match else []
    if kind in (GMNS_USE_GROUPS, GMNS_USES):  # several networks may share them
        wanted.append(f"{others[0]}.csv")
    try:
        found = {file.name.lower(): file for file in sorted(path.parent.iterdir())[::-1]} if wanted else {}
    except OSError:
        return None
    return next((found[name] for name in wanted if name in found), None)
