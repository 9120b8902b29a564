"""OpenStreetMap extracts made from others, for the benchmark of streets."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

_LOCAL_ACCESS = ("destination", "delivery", "customers", "residents")
_LOCAL_SERVICES = ("driveway", "parking_aisle", "drive-through")
_ID_STEP = 10**11  # past every id in use


def with_local_roads_open(source: Path, path: Path) -> Path:
    """Let any trip cut through roads for residents, as OSRM does when it minimises distance."""
    import osmium

    tagged = osmium.FileProcessor(str(source)).with_filter(osmium.filter.KeyFilter("highway", "barrier"))
    local = {item.id for item in tagged if _opened(item.tags) != dict(item.tags)}
    with osmium.SimpleWriter(str(path), overwrite=True) as writer:
        for item in osmium.FileProcessor(str(source)):
            writer.add(item.replace(tags=_opened(item.tags)) if item.id in local else item)
    return path


def _opened(tags: Iterable[Any]) -> dict[str, str]:
    return {
        key: "yes" if value in _LOCAL_ACCESS else value
        for key, value in tags
        if key != "service" or value not in _LOCAL_SERVICES
    }


def repeated(source: Path, path: Path, copies: int) -> Path:
    """Copies side by side, a degree apart."""
    import osmium

    with osmium.SimpleWriter(str(path), overwrite=True) as writer:
        for kind in osmium.osm.NODE, osmium.osm.WAY, osmium.osm.RELATION:
            for copy in range(copies):
                step = copy * _ID_STEP
                for item in osmium.FileProcessor(str(source), kind):
                    if isinstance(item, osmium.osm.Node):
                        writer.add(item.replace(id=item.id + step, location=(item.lon + copy, item.lat)))
                    elif isinstance(item, osmium.osm.Way):
                        nodes = [node.ref + step for node in item.nodes]
                        writer.add(item.replace(id=item.id + step, nodes=nodes))
                    elif isinstance(item, osmium.osm.Relation):
                        members = [(each.type, each.ref + step, each.role) for each in item.members]
                        writer.add(item.replace(id=item.id + step, members=members))
    return path
