"""What a street's tags say of its speed, light and surface. docs/openstreetmap.md lists these defaults."""

import re
from collections.abc import Mapping

from mosp._readers.osm.modes import Mode

_KMH_PER = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
_USUAL_KMH = {
    **{"motorway": 110, "trunk": 80, "primary": 60, "secondary": 50, "tertiary": 40, "unclassified": 40},
    **{"motorway_link": 60, "trunk_link": 50, "primary_link": 40, "secondary_link": 40, "living_street": 10},
    **{
        "service": 15,
        "track": 15,
        "pedestrian": 10,
        "path": 10,
        "cycleway": 10,
        "footway": 10,
        "bridleway": 10,
    },
}
_OTHER_KMH = 30
_ZONE_KMH = {"walk": 7, "living_street": 10, "bicycle_road": 30, "urban": 50, "rural": 80}
# Where a country's limit of that name is another.
_NAMED_LIMITS = {
    "100": "de:rural at:rural at:trunk ch:trunk ro:trunk",
    "90": "cz:rural sk:rural pl:rural hu:rural it:rural es:rural pt:rural "
    "ro:rural ru:rural ua:rural be-wal:rural",
    "70": "be-vlg:rural se:rural",
    "60": "ru:urban",
    "20": "be:living_street ch:living_street ru:living_street",
    "110": "ru:motorway",
    "120": "be:motorway ch:motorway es:motorway fi:motorway pt:motorway",
    "130": "at:motorway cz:motorway dk:motorway fr:motorway hu:motorway it:motorway ro:motorway sk:motorway",
    "140": "pl:motorway",
    "30 mph": "gb:nsl_restricted uk:nsl_restricted gb:urban",
    "60 mph": "gb:nsl_single uk:nsl_single gb:rural",
    "70 mph": "gb:nsl_dual uk:nsl_dual gb:motorway uk:motorway",
}
_LIMIT_OF = {name: limit for limit, names in _NAMED_LIMITS.items() for name in names.split()}
_LIMIT_KEYS = (
    "maxspeed:{side}",
    "maxspeed",
    "maxspeed:type",
    "zone:maxspeed",
    "source:maxspeed",
    "zone:traffic",
)
_TRUCK_KMH, FERRY_KMH = 80, 20
_CYCLING_KMH, _ROUGH_CYCLING_KMH, _WALKING_KMH, _STEPS_KMH = 15, 10, 5, 2.5
_CLASSES = {"motorway": 2, "trunk": 2, "primary": 1, "secondary": 1}
_ROADS = {*_CLASSES, "tertiary", "unclassified", "residential", "living_street", "service", "road", "busway"}
_TRAILS = {"track", "path", "bridleway", "trail"}
_UNPAVED = {
    *("unpaved", "compacted", "fine_gravel", "gravel", "pebblestone", "shells", "rock", "ground", "dirt"),
    *("earth", "soil", "clay", "grass", "grass_paver", "mud", "sand", "woodchips", "snow", "ice", "salt"),
}


def road_class(highway: str) -> int:
    """0 for a street, and above that a major road."""
    return _CLASSES.get(highway.removesuffix("_link"), 0)


def is_road(highway: str) -> bool:
    return highway.removesuffix("_link") in _ROADS


def is_unlit(lit: str) -> bool:
    return lit in ("", "no", "disused")


def is_unpaved(highway: str, surface: str) -> bool:
    return not _UNPAVED.isdisjoint(re.split(r"\s*[;:]\s*", surface)) if surface else highway in _TRAILS


def speed_kmh(mode: Mode, tags: Mapping[str, str], side: str) -> float:
    highway = tags.get("highway")
    if highway is None:
        return FERRY_KMH
    if not mode.is_motor:
        if highway == "steps":
            return _STEPS_KMH
        if not mode.is_vehicle or tags.get("bicycle") == "dismount":
            return _WALKING_KMH
        return _ROUGH_CYCLING_KMH if is_unpaved(highway, tags.get("surface", "")) else _CYCLING_KMH
    limits = (_limit_kmh(tags.get(key.format(side=side), "")) for key in _LIMIT_KEYS)
    speed = next(filter(None, limits), _USUAL_KMH.get(highway, _OTHER_KMH))
    return (
        min(speed, _limit_kmh(tags.get("maxspeed:hgv", "")) or _TRUCK_KMH) if mode.keys[0] == "hgv" else speed
    )


def _limit_kmh(text: str) -> float | None:
    return (
        min(filter(None, map(_one_limit_kmh, re.split("[;|]", text.lower()))), default=None) if text else None
    )


def _one_limit_kmh(text: str) -> float | None:
    country, _, text = _LIMIT_OF.get(text.strip(), text.strip()).rpartition(
        ":"
    )  # as in FI:urban and DE:zone:30
    match = re.fullmatch(r"(?:zone)?([1-9][0-9]{0,2}(?:\.[0-9]+)?)\s*(km/h|kmh|kph|mph|knots|)", text)
    unit = match and (match[2] or "mph" * country.startswith(("gb", "uk", "us")))
    return float(match[1]) * _KMH_PER[unit or ""] if match else _ZONE_KMH.get(text)


def signal_kind(tags: dict[str, str]) -> str:
    """Return whom a node's light stops: "forward", "backward", "both", "crossing" or "" for nobody."""
    if tags.get("highway") == "traffic_signals":
        facing = tags.get("traffic_signals:direction", tags.get("direction"))
        return facing if facing in ("forward", "backward") else "both"
    is_crossing = tags.get("crossing") == "traffic_signals" or tags.get("crossing:signals") == "yes"
    return "crossing" if is_crossing else ""
