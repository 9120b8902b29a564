"""Where each mode of travel may go unless a tag says otherwise. docs/openstreetmap.md shows these tables."""

from typing import Any, NamedTuple

from mosp._graph.checks import check_number

_STREETS = (
    "trunk trunk_link primary primary_link secondary secondary_link tertiary tertiary_link unclassified "
    "residential living_street service road"
)
_GATES = (
    "no entrance gate lift_gate swing_gate sliding_gate sliding_beam bump_gate hampshire_gate cattle_grid "
    "toll_booth border_control sally_port height_restrictor arch drawbridge coupure kerb"
)
_FOR_WALKERS_ONLY = "stile turnstile full-height_turnstile kissing_gate horse_stile step"
_WALLS = "fence wall retaining_wall city_wall hedge ditch guard_rail railing debris"
_HEAVY_FROM_TONNES = 3.5


class Mode(NamedTuple):
    name: str
    keys: tuple[str, ...]  # of access, from the most specific
    open: frozenset[str]  # kinds of highway
    on_request: frozenset[str]  # kinds that only one of its own keys opens
    barriers: frozenset[
        str
    ]  # for a motor vehicle those that it passes, and for the others those that stop them

    @property
    def is_motor(self) -> bool:
        return "motor_vehicle" in self.keys

    @property
    def is_vehicle(self) -> bool:
        return "vehicle" in self.keys


def _words(*texts: str) -> frozenset[str]:
    return frozenset(" ".join(texts).split())


DRIVING = Mode(
    "driving",
    ("motorcar", "motor_vehicle", "vehicle", "access"),
    _words("motorway motorway_link", _STREETS),
    _words("track pedestrian busway path cycleway footway bridleway"),
    _words(_GATES),
)
TRUCK = DRIVING._replace(name="truck", keys=("hgv", "motor_vehicle", "vehicle", "access"))
CYCLING = Mode(
    "cycling",
    ("bicycle", "vehicle", "access"),
    _words(_STREETS, "track path cycleway"),
    _words("footway pedestrian bridleway busway steps corridor platform elevator motorway motorway_link"),
    _words(_FOR_WALKERS_ONLY, _WALLS),
)
WALKING = Mode(
    "walking",
    ("foot", "access"),
    _words(_STREETS, "track path footway pedestrian steps corridor platform elevator"),
    _words("cycleway bridleway busway via_ferrata motorway motorway_link"),
    _words(_WALLS),
)
_MODES = {
    **dict.fromkeys(("driving", "drive", "car"), DRIVING),
    **dict.fromkeys(("truck", "lorry", "hgv"), TRUCK),
    **dict.fromkeys(("cycling", "bike", "bicycle"), CYCLING),
    **dict.fromkeys(("walking", "walk", "foot"), WALKING),
}


class Traveller(NamedTuple):
    mode: Mode
    sizes: dict[
        str, float
    ]  # of "weight" in tonnes, and "height", "width" and "length" in metres: those given
    has_hazmat: bool


def traveller_of(name: Any, sizes: dict[str, Any], hazmat: Any) -> Traveller:
    mode = _MODES.get(str(name or "driving").lower())
    if mode is None:
        raise ValueError(f"unknown mode {name!r}; choose driving, cycling or walking, or truck")
    given = {key: value for key, value in sizes.items() if value is not None}
    for key, value in given.items():
        unit, most = ("tonnes", 1000) if key == "weight" else ("metres", 100)
        if not 0 < check_number(value, key, f"{unit} above 0") <= most:
            raise ValueError(f"{key} is {value!r}; use {unit} above 0, up to {most}")
    if hazmat not in (True, False):
        raise ValueError(f"hazmat is {hazmat!r}; use True or False")
    if (given or hazmat) and mode is not TRUCK:
        raise ValueError(f"{next(iter(given), 'hazmat')} is for the mode truck, but the mode is {mode.name}")
    if mode is TRUCK and given.get("weight", float("inf")) <= _HEAVY_FROM_TONNES:
        mode = mode._replace(keys=("goods", *DRIVING.keys))
    return Traveller(mode, {key: float(value) for key, value in given.items()}, bool(hazmat))
