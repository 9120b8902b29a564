"""What a street's tags say of its speed, light and surface. docs/openstreetmap.md lists these defaults."""

import re

_KMH_PER = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
_USUAL_KMH = {
    **{"motorway": 110, "trunk": 80, "primary": 60, "secondary": 50, "tertiary": 40, "unclassified": 40},
    **{"motorway_link": 60, "trunk_link": 50, "primary_link": 40, "secondary_link": 40, "living_street": 10},
}
_OTHER_KMH = 30
_ZONE_KMH = {"walk": 7, "living_street": 10, "urban": 50, "rural": 80}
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


def speed_kmh(mode: str, highway: str, surface: str, maxspeed: str) -> float:
    if mode == "walking":
        return _STEPS_KMH if highway == "steps" else _WALKING_KMH
    if mode == "cycling":
        return _ROUGH_CYCLING_KMH if is_unpaved(highway, surface) else _CYCLING_KMH
    limits = filter(None, map(_limit_kmh, re.split("[;|]", maxspeed.lower())))
    return min(limits, default=_USUAL_KMH.get(highway, _OTHER_KMH))


def _limit_kmh(text: str) -> float | None:
    text = text.strip().rpartition(":")[2]  # as in FI:urban and DE:zone:30
    match = re.fullmatch(r"(?:zone)?([1-9][0-9]{0,2}(?:\.[0-9]+)?)\s*(km/h|kmh|kph|mph|knots|)", text)
    return float(match[1]) * _KMH_PER[match[2]] if match else _ZONE_KMH.get(text)


def signal_kind(tags: dict[str, str]) -> str:
    """Return whom a node's light stops: "forward", "backward", "both", "crossing" or "" for nobody."""
    if tags.get("highway") == "traffic_signals":
        facing = tags.get("traffic_signals:direction", tags.get("direction"))
        return facing if facing in ("forward", "backward") else "both"
    is_crossing = tags.get("crossing") == "traffic_signals" or tags.get("crossing:signals") == "yes"
    return "crossing" if is_crossing else ""
