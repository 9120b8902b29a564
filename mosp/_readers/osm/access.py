"""Whether a traveller may use a way in each direction, and pass a node."""

import re
from collections.abc import Iterator

from mosp._readers.osm.measures import limit, values_at_times
from mosp._readers.osm.modes import Mode, Traveller

Tags = dict[str, str]
CLOSED, LOCAL, OPEN = range(3)  # a LOCAL road is for trips that begin or end there
SIDES = ("forward", "backward")
_VERDICTS = {
    **dict.fromkeys(("yes", "designated", "permissive", "official", "public", "discouraged"), OPEN),
    **dict.fromkeys(("dismount", "optional_sidepath", "shared"), OPEN),
    **dict.fromkeys(("destination", "delivery", "customers", "residents"), LOCAL),
}
_SERVICES = {
    **dict.fromkeys(("driveway", "parking_aisle", "drive-through"), LOCAL),
    **dict.fromkeys(("emergency_access", "bus"), CLOSED),
}
_FORWARD, _BACKWARD, _BOTH, _NEITHER = (True, False), (False, True), (True, True), (False, False)
_ONE_WAYS = {
    **dict.fromkeys(("no", "false", "0", "alternating"), _BOTH),
    **dict.fromkeys(("-1", "reverse"), _BACKWARD),
    "reversible": _NEITHER,
}
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
_LIMIT_KEYS = {
    "weight": ("maxweight", "maxweightrating", "maxgcweight"),
    "height": ("maxheight", "maxheight:physical"),
    "width": ("maxwidth", "maxwidth:physical"),
    "length": ("maxlength",),
}
_HAZMAT_KEYS = ("hazmat", "hazmat:water", *(f"hazmat:{category}" for category in "ABCDE"))


def way_access(tags: Tags, traveller: Traveller) -> tuple[int, int]:
    """Forward along the way, and backward."""
    mode, usual = traveller.mode, _usual_access(tags, traveller.mode)
    if usual is None:
        return CLOSED, CLOSED
    forward, backward = (
        min(_tagged_access(tags, traveller, side, usual), _fit(tags, traveller, side))
        if is_allowed or _verdict(tags.get(f"{mode.keys[0]}:{side}", "no"))
        else CLOSED
        for side, is_allowed in zip(SIDES, _directions(tags, traveller), strict=True)
    )
    return forward, backward


def node_access(tags: Tags, traveller: Traveller) -> int:
    kind, mode = tags.get("barrier"), traveller.mode
    if kind is None:
        return _fit(tags, traveller, "")
    is_passed = (kind in mode.barriers) == mode.is_motor and tags.get("locked") != "yes"
    is_passed &= not (mode.is_motor and kind == "kerb" and tags.get("kerb") == "raised")
    return min(_tagged_access(tags, traveller, "", OPEN if is_passed else CLOSED), _fit(tags, traveller, ""))


def _usual_access(tags: Tags, mode: Mode) -> int | None:
    """None if no tag can open it."""
    highway = tags.get("highway")
    if highway is None:  # a ferry, which takes motor vehicles only if it says so
        return OPEN if not mode.is_motor or tags.get("ferry") in mode.open else CLOSED
    if highway not in mode.open:
        return CLOSED if highway in mode.on_request else None
    if mode.is_motor:
        return _SERVICES.get(tags.get("service", ""), OPEN)
    return CLOSED if tags.get("motorroad") == "yes" else OPEN


def _verdict(value: str) -> int:
    """Access is a list of what is allowed, so any other value closes."""
    return max(_VERDICTS.get(part.strip(), CLOSED) for part in value.lower().split(";"))


def _forms(key: str, side: str) -> tuple[str, ...]:
    return (f"{key}:{side}", key) if side else (key,)


def _tagged_access(tags: Tags, traveller: Traveller, side: str, usual: int) -> int:
    """The most specific key decides. A stricter rule for some times always holds: routes have no clock."""
    keys, at_times = traveller.mode.keys, OPEN
    if keys[0] == "hgv" and _verdict(tags.get("motorcar", "yes")) < OPEN:
        keys = (
            keys[0],
            "motorcar",
            *keys[1:],
        )  # what keeps cars out keeps lorries out, but not the other way
    for key in keys:
        for form in _forms(key, side):
            at_times = min([at_times, *map(_verdict, _conditional(tags, form, traveller))])
            if tags.get(form, "unknown") != "unknown":
                # On a footway or a bollard, `access` and `vehicle` speak only of those who belong there.
                is_general = key == "access" or (
                    key == "vehicle" and not traveller.mode.is_motor and "motorroad" in tags
                )
                return min(at_times, _verdict(tags[form]), usual if is_general and usual == CLOSED else OPEN)
    return min(at_times, usual)


def _conditional(tags: Tags, key: str, traveller: Traveller) -> Iterator[str]:
    text = tags.get(f"{key}:conditional")
    return values_at_times(text, traveller.sizes) if text else iter(())


def _fit(tags: Tags, traveller: Traveller, side: str) -> int:
    """By a lorry's sizes and its load."""
    verdict = OPEN
    for size, value in traveller.sizes.items():
        for key in _LIMIT_KEYS[size]:
            forms = [form for each in (f"{key}:{traveller.mode.keys[0]}", key) for form in _forms(each, side)]
            for form in forms:
                if any(value > limit(text, size) for text in _conditional(tags, form, traveller)):
                    return CLOSED
                if form in tags:
                    if value > limit(tags[form], size):
                        verdict = min(verdict, _exemption(tags, form))
                    break
    for key in _HAZMAT_KEYS if traveller.has_hazmat else ():
        verdict = min(
            verdict,
            _tagged_access(tags, traveller._replace(mode=traveller.mode._replace(keys=(key,))), side, OPEN),
        )
    return verdict


def _exemption(tags: Tags, key: str) -> int:
    is_exempt = re.search(r"none\s*@\s*\(?(destination|delivery)", tags.get(f"{key}:conditional", ""))
    return LOCAL if is_exempt else CLOSED


def _directions(tags: Tags, traveller: Traveller) -> tuple[bool, bool]:
    mode, at_times = traveller.mode, [_BOTH]
    if tags.get("area") == "yes":
        return _BOTH
    ways = _BOTH
    for key in [f"oneway:{key}" for key in mode.keys[:-1]] + ["oneway"] * (
        mode.is_vehicle or tags.get("highway") == "steps"
    ):
        at_times += [_ONE_WAYS.get(value, _FORWARD) for value in _conditional(tags, key, traveller)]
        if key in tags:
            ways = _ONE_WAYS.get(tags[key], _FORWARD)
            break
    else:
        if not mode.is_vehicle:
            ways = {"forward": _FORWARD, "backward": _BACKWARD, "reversible": _NEITHER}.get(
                tags.get("conveying", ""), _BOTH
            )
        elif tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular"):
            ways = _FORWARD
    if mode.keys[0] == "bicycle" and "oneway:bicycle" not in tags and _has_contraflow(tags, ways):
        return _BOTH
    forward, backward = map(all, zip(ways, *at_times, strict=True))
    return forward, backward


def _has_contraflow(tags: Tags, ways: tuple[bool, bool]) -> bool:
    for key in _CYCLEWAYS:
        lane, own = tags.get(key, ""), tags.get(f"{key}:oneway")
        runs_against = own is not None and _ONE_WAYS.get(own, _FORWARD) not in (ways, _NEITHER)
        if lane.startswith("opposite") or (runs_against and lane not in ("no", "none", "separate")):
            return True
    return False
