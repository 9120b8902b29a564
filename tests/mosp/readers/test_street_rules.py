"""Who may use a way, which way and how fast. The way 1-2 is 715 m, and the detour by 3 is 2,336 m."""

import pytest

import mosp
from tests.mosp.readers.extracts import osm

NODES = {1: (10, 50), 2: (10.01, 50), 3: (10.005, 50.01)}
STREET = "highway=residential"
LORRY = {"mode": "truck", "weight": 18, "height": 3.8, "width": 2.5, "length": 12, "hazmat": True}
TRAVELLERS = {"c": {"mode": "driving"}, "t": LORRY, "b": {"mode": "cycling"}, "w": {"mode": "walking"}}


def with_way(tags):
    has_kind = tags.startswith(("highway=", "route=", "man_made=", "railway=", "public_transport="))
    return osm(NODES, [([1, 2], tags if has_kind else f"{STREET} {tags}"), ([1, 3, 2], STREET)])


def with_node(tags):
    return osm(NODES | {4: (10.005, 50, tags)}, [([1, 4, 2], STREET), ([1, 3, 2], STREET)])


def metres(read, text, **options):
    return round(mosp.find_routes(read(text, ["length"], name="map.osm", **options), 1, 2)[0].cost[0])


def on_the_way(read, tags, objective, **options):
    """What the way 1-2 costs forward, and backward."""
    graph = read(with_way(tags), ["length", objective], name="map.osm", **options)
    costs = [min(route.cost for route in mosp.find_routes(graph, *ends)) for ends in ((1, 2), (2, 1))]
    assert [round(length) for length, _ in costs] == [715, 715]
    return [round(cost) for _, cost in costs]


def who_goes_directly(read, text, *trips):
    """For each trip, the letters of car, truck, bicycle and walker."""
    graphs = {
        letter: read(text, ["length"], name="map.osm", **options) for letter, options in TRAVELLERS.items()
    }
    return [
        "".join(
            letter for letter, graph in graphs.items() if 3 not in mosp.find_routes(graph, *ends)[0].nodes
        )
        for ends in trips
    ]


@pytest.mark.parametrize(
    ("tags", "who"),
    [
        ("", "ctbw"),
        *(
            (f"motor_vehicle={value}", "bw")
            for value in ("agricultural", "forestry", "agricultural;forestry", "no")
        ),
        *((f"access={value}", "") for value in ("psv", "emergency", "military", "private", "permit", "no")),
        *((f"access={value}", "ctbw") for value in ("permissive", "unknown", "destination", "no;customers")),
        ("access=no bicycle=yes", "b"),
        ("access=no foot=yes", "w"),
        ("vehicle=no motorcar=yes", "cw"),
        ("motorcar=no", "bw"),
        ("motorcar=no hgv=yes", "tbw"),
        ("bicycle=use_sidepath", "ctw"),
        *(
            (f"highway={kind}", "")
            for kind in ("via_ferrata", "construction", "proposed", "raceway", "busway")
        ),
        ("highway=construction access=yes foot=yes", ""),
        ("highway=track", "bw"),
        ("highway=track motor_vehicle=yes", "ctbw"),
        ("highway=footway access=yes", "w"),
        ("highway=footway bicycle=yes", "bw"),
        ("highway=footway bicycle=dismount", "bw"),
        ("highway=cycleway", "b"),
        ("highway=cycleway foot=designated", "bw"),
        ("highway=steps motor_vehicle=yes", "w"),
        ("highway=trunk motorroad=yes", "ct"),
        ("highway=trunk motorroad=yes access=yes vehicle=yes", "ct"),
        ("highway=motorway oneway=no", "ct"),
        ("highway=service", "ctbw"),
        ("highway=service service=emergency_access", "bw"),
        ("sidewalk=separate", "ctbw"),
        ("highway=pedestrian area=yes", "w"),
        ("oneway=reversible", "w"),
        ("oneway=alternating", "ctbw"),
        ("junction=roundabout oneway=no", "ctbw"),
        *(
            (f"maxheight={value}", "cbw")
            for value in ("3.5", "11'6\"", "3,5~m", "12~ft", "below_default", "5;3.5")
        ),
        *((f"maxheight={value}", "ctbw") for value in ("3.8", "13'", "12'6\"", "default", "none")),
        *((f"maxweight={value}", "cbw") for value in ("7.5", "10~st", "19~st", "17000~kg", "30,000~lbs")),
        *((f"maxweight={value}", "ctbw") for value in ("18~t", "20~st", "40000~lbs")),
        *(
            (tags, "cbw")
            for tags in ("hgv=no", "hazmat=no", "hazmat:water=no", "maxwidth=2.2", "maxlength=10")
        ),
        ("maxweight=7.5 maxweight:hgv=20", "ctbw"),
        ("route=ferry", "bw"),
        ("route=ferry duration=00:20 motorcar=yes", "cbw"),
        ("route=ferry motor_vehicle=yes bicycle=no", "ctw"),
        ("motor_vehicle:conditional=no~@~(Mo-Fr~07:00-09:00;Sa~10:00-12:00)", "bw"),
        ("motor_vehicle=no motor_vehicle:conditional=yes~@~(22:00-06:00)", "bw"),
        ("access:conditional=no~@~(7:30-19:00~AND~weight>7.5)", "cbw"),
        ("access:conditional=no~@~(Nov-Apr) foot=yes", "w"),
        ("motor_vehicle:conditional=no~@~studded_tyres", "ctbw"),
        ("access:conditional=no~@~(2016~Apr~25~-~2016~Sep~26)", "ctbw"),
        ("maxweight:conditional=7.5~@~(22:00-06:00)", "cbw"),
        *(
            (f"motor_vehicle:conditional=no~@~{always}", "bw")
            for always in ("(24/7)", "24/7", "Mo-Su~00:00-24:00", "(24/7;~PH~off)")
        ),
        ("motor_vehicle=no motor_vehicle:conditional=yes~@~(Mo-Su~00:00-24:00)", "ctbw"),
        ("motor_vehicle=no motor_vehicle:conditional=yes~@~(24/7;~PH~off)", "bw"),
        ("motor_vehicle=no motor_vehicle:conditional=yes~@~(24/7~AND~permit_holder)", "bw"),
        ("motor_vehicle:conditional=yes~@~24/7;~no~@~(Su)", "bw"),
        ("motor_vehicle=no motor_vehicle:conditional=yes~@~(weight<20)", "tbw"),  # the car's is not known
        ("maxheight:conditional=3~@~24/7", "cbw"),
        ("access:motor_vehicle=no", "bw"),
        ("access:hgv:conditional=no~@~(Su)", "cbw"),
        ("highway=track access=yes", "ctbw"),
        ("highway=track access=yes motor_vehicle=forestry", "bw"),
        ("highway=path sac_scale=hiking", "bw"),
        ("highway=path sac_scale=yes", "bw"),
        ("highway=path sac_scale=mountain_hiking", "w"),
        ("highway=path sac_scale=mountain_hiking access=yes vehicle=yes", "w"),
        ("highway=path sac_scale=mountain_hiking bicycle=yes", "bw"),
        ("highway=track sac_scale=demanding_mountain_hiking access=yes", "w"),
        ("highway=path sac_scale=alpine_hiking foot=designated", ""),
        ("highway=path sac_scale=hiking;demanding_alpine_hiking", ""),
        ("smoothness=impassable", "w"),
        ("smoothness=impassable motor_vehicle=yes bicycle=yes", "w"),
        ("smoothness=very_bad", "ctbw"),
        *((tags, "w") for tags in ("man_made=pier", "railway=platform", "public_transport=platform")),
        ("man_made=pier bicycle=yes motorcar=yes", "cbw"),
        *((tags, "") for tags in ("man_made=pier access=private", "man_made=groyne", "railway=rail")),
        ("highway=construction public_transport=platform", ""),
        ("route=shuttle_train motorcar=yes", "cbw"),
        ("route=shuttle_train motor_vehicle=yes foot=no bicycle=no", "ct"),
    ],
)
def test_access(read, tags, who):
    assert who_goes_directly(read, with_way(tags), (1, 2), (2, 1)) == [who, who]


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("oneway=yes", "ctbw", "w"),
        ("oneway=-1", "w", "ctbw"),
        ("oneway:motor_vehicle=yes", "ctbw", "bw"),
        ("motor_vehicle:backward=no", "ctbw", "bw"),
        ("oneway=yes oneway:bus=no", "ctbw", "w"),
        ("junction=roundabout", "ctbw", "w"),
        ("junction=roundabout oneway:bicycle=no", "ctbw", "bw"),
        ("highway=motorway", "ct", ""),
        ("oneway=yes cycleway=opposite_lane", "ctbw", "bw"),
        ("oneway=yes cycleway:left=lane cycleway:left:oneway=-1", "ctbw", "bw"),
        ("oneway=yes cycleway:right=lane cycleway:right:oneway=yes", "ctbw", "w"),
        ("oneway=yes cycleway:left=separate cycleway:left:oneway=-1", "ctbw", "w"),
        ("oneway=yes bicycle:backward=yes", "ctbw", "bw"),
        ("oneway:conditional=yes~@~(Mo-Fr~07:00-09:00)", "ctbw", "w"),
        ("oneway:conditional=-1~@~24/7", "w", "ctbw"),
        ("oneway:foot=yes", "ctbw", "ctb"),
        ("highway=steps conveying=backward", "", "w"),
        ("maxheight:forward=3", "cbw", "ctbw"),
    ],
)
def test_directions(read, tags, forward, backward):
    assert who_goes_directly(read, with_way(tags), (1, 2), (2, 1)) == [forward, backward]


@pytest.mark.parametrize(
    ("tags", "who"),
    [
        ("barrier=bollard", "bw"),
        ("barrier=bollard access=yes", "bw"),
        ("barrier=bollard motor_vehicle=yes", "ctbw"),
        ("barrier=gate", "ctbw"),
        ("barrier=gate access=private", ""),
        ("barrier=gate locked=yes foot=yes", "w"),
        ("barrier=lift_gate motor_vehicle=no", "bw"),
        ("barrier=something_new", "bw"),
        ("barrier=stile", "w"),
        ("barrier=fence", ""),
        ("barrier=kerb", "ctbw"),
        ("barrier=kerb kerb=raised", "bw"),
        ("barrier=height_restrictor maxheight=2.1", "cbw"),
        ("barrier=chain", "bw"),
        ("barrier=chain access=yes", "ctbw"),
        ("barrier=chain access=yes locked=yes", ""),
        ("barrier=bollard bollard=rising", "bw"),
        ("barrier=bollard bollard=rising access=permissive", "ctbw"),
        ("access=no", ""),
        ("access=private entrance=yes foot=yes", "w"),
        ("motor_vehicle=no", "bw"),
        ("hgv:conditional=no~@~24/7", "cbw"),
        ("hazmat=no", "cbw"),
        ("maxheight:physical=3", "cbw"),
        ("bicycle=no foot=no", "ct"),
        ("highway=crossing bicycle=no", "ctbw"),
        ("highway=traffic_signals bicycle=no foot=no", "ctbw"),
        ("crossing=no foot=no", "ctbw"),
        ("highway=crossing motor_vehicle=no", "bw"),
        ("highway=crossing access=no foot=yes", "w"),
        ("railway=crossing crossing=uncontrolled bicycle=no", "ctw"),
    ],
)
def test_barriers(read, tags, who):
    trips = (1, 2), (2, 1), (1, 4), (4, 2)
    assert who_goes_directly(read, with_node(tags), *trips) == [who, who, "ctbw", "ctbw"]


@pytest.mark.parametrize(
    ("mode", "tags", "kmh"),
    [
        ("driving", "maxspeed=GB:nsl_single", 60 * 1.609344),
        ("driving", "maxspeed=DE:rural", 100),
        ("driving", "maxspeed=FR:rural", 80),
        ("driving", "maxspeed:type=GB:zone20", 20 * 1.609344),
        ("driving", "zone:maxspeed=DE:20", 20),
        ("driving", "highway=service", 15),
        ("truck", "maxspeed=DE:rural", 80),
        ("truck", "maxspeed=100 maxspeed:hgv=60", 60),
        ("cycling", "bicycle=dismount", 5),
        ("cycling", "maxspeed:bicycle=10", 10),
        ("cycling", "maxspeed:bicycle=20", 15),
        ("cycling", "highway=track tracktype=grade1", 15),
        ("walking", "route=ferry", 20),
        ("walking", "man_made=pier", 5),
    ],
)
def test_speeds(read, mode, tags, kmh):
    length, seconds = mosp.find_routes(read(with_way(tags), 2, name="map.osm", mode=mode), 1, 2)[0].cost
    assert (round(length), 3.6 * length / seconds) == (715, pytest.approx(kmh, rel=1e-4))


@pytest.mark.parametrize(
    ("options", "tags", "seconds"),
    [
        (LORRY, "maxspeed=80 maxspeed:hgv:forward=30", [86, 32]),
        (LORRY, "maxspeed=80 maxspeed:hgv=60 maxspeed:hgv:backward=30", [43, 86]),
        (LORRY, "maxspeed=80 maxspeed:motor_vehicle:backward=30 maxspeed:motorcar=60", [32, 86]),
        (LORRY, "maxspeed=80 maxspeed:conditional=30~@~(weight>7.5)", [86, 86]),
        ({"mode": "truck", "weight": 3}, "maxspeed=80 maxspeed:goods=60 maxspeed:hgv=30", [43, 43]),
        ({}, "maxspeed=80 maxspeed:hgv:forward=30 maxspeed:conditional=30~@~(weight>7.5)", [32, 32]),
        ({}, "maxspeed:forward=30 maxspeed:motorcar=60 maxspeed:motorcar:backward=80", [43, 32]),
        ({}, "maxspeed:lanes:forward=80|60 maxspeed:type:backward=DE:rural", [43, 26]),
        ({}, "maxspeed=80 maxspeed:forward:conditional=30~@~24/7", [86, 32]),
        ({"mode": "cycling"}, "maxspeed:bicycle:backward=10", [172, 257]),
        ({}, "route=shuttle_train motorcar=yes duration=00:15", [900, 900]),
    ],
)
def test_speeds_by_mode_and_direction(read, options, tags, seconds):
    assert on_the_way(read, tags, "travel_time", **options) == seconds


@pytest.mark.parametrize(
    ("tags", "unpaved"),
    [
        ("highway=track", 715),
        ("highway=track tracktype=grade1", 0),
        ("highway=track tracktype=grade1 surface=gravel", 715),
        ("highway=unclassified tracktype=grade3", 715),
        ("highway=path bicycle=yes", 715),
        ("highway=path bicycle=designated", 0),
        ("highway=path bicycle=designated tracktype=grade2", 715),
        ("highway=track bicycle=designated", 715),
    ],
)
def test_what_is_paved(read, tags, unpaved):
    assert on_the_way(read, tags, "unpaved", mode="cycling") == [unpaved, unpaved]


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("toll=yes", "ctbw", "ctbw"),
        ("toll=snowmobile", "", ""),
        ("toll=no toll:hgv=yes", "t", "t"),
        ("toll:N3=yes", "t", "t"),
        ("toll:motorcar=yes toll:bicycle=yes", "cb", "cb"),
        ("toll=yes toll:bicycle=no toll:foot=no", "ct", "ct"),
        ("toll:motor_vehicle=yes toll:motorcar:backward=no", "ct", "t"),
        ("toll:backward=yes", "", "ctbw"),
        ("toll=no toll:conditional=yes~@~(May-Oct) toll:foot=no", "ctb", "ctb"),
    ],
)
def test_who_pays_a_toll(read, tags, forward, backward):
    paid = {letter: on_the_way(read, tags, "toll", **options) for letter, options in TRAVELLERS.items()}
    assert paid == {letter: [715 * (letter in forward), 715 * (letter in backward)] for letter in TRAVELLERS}


@pytest.mark.parametrize(
    ("weight", "tolls"), [(3.5, [0, 0]), (12, [715, 0]), (13, [715, 715]), (None, [715, 715])]
)
def test_tolls_by_weight(read, weight, tolls):
    both = "toll:N2=yes", "toll:N3=yes"
    assert [on_the_way(read, tags, "toll", mode="truck", weight=weight)[0] for tags in both] == tolls


@pytest.mark.parametrize(
    ("mode", "size", "tags", "fits", "too_much"),
    [
        ("driving", "height", "maxheight=2", 2, 2.5),
        ("driving", "width", "maxwidth:physical=2.1", 2.1, 2.2),
        ("driving", "length", "maxlength=6", 6, 7),
        ("driving", "weight", "maxweight=4 maxweight:hgv=20", 4, 4.5),
        ("driving", "weight", "maxweight=2 maxweight:motor_vehicle=3", 3, 3.1),
        ("truck", "axle_load", "maxaxleload=5", 5, 8),
        ("truck", "axle_load", "maxaxleload=20000~lbs", 9, 9.1),
        ("truck", "axle_load", "hgv:conditional=no~@~(axleload>6~t)", 6, 8),
    ],
)
def test_sizes(read, mode, size, tags, fits, too_much):
    for text in with_way(tags), with_node(tags):
        lengths = [metres(read, text, mode=mode, **{size: value}) for value in (None, fits, too_much)]
        assert lengths == [715, 715, 2336]


@pytest.mark.parametrize(
    ("grade", "too_low", "enough"),
    [
        ("hiking", "strolling", "T1"),
        ("mountain_hiking", 1, "mountain_hiking"),
        ("demanding_mountain_hiking", "T2", None),
        ("alpine_hiking", None, "alpine_hiking"),
        ("demanding_alpine_hiking", "t4", 5),
        ("difficult_alpine_hiking", "5", "T6"),
    ],
)
def test_a_walkers_limit(read, grade, too_low, enough):
    text = with_way(f"highway=path sac_scale={grade}")
    assert [metres(read, text, mode="walking", sac_scale=each) for each in (too_low, enough)] == [2336, 715]


def test_a_ferry_between_piers(read):
    """The first pier is an area, and the second a relation. Nothing leads to the platform."""
    nodes = {1: (10, 50), 2: (10.001, 50), 3: (10.002, 50), 4: (10.0015, 50.001), 5: (10.02, 50)}
    nodes |= {6: (10.021, 50), 7: (10.0205, 50.001), 8: (10.022, 50), 9: (10, 50.0002), 10: (10.001, 50.0002)}
    ways = [([5, 6, 7, 5], ""), ([1, 2], STREET), ([2, 3, 4, 2], "man_made=pier area=yes")]
    ways += [([3, 5], "route=ferry"), ([6, 8], STREET), ([9, 10], "railway=platform")]
    text = osm(nodes, ways, [("outer:w1", "type=multipolygon man_made=pier")])
    graph = read(text, ["length", "ferry"], name="map.osm", mode="walking")
    (route,) = mosp.find_routes(graph, mosp.Place(10, 50.0002), 8)
    assert (route.nodes, [round(cost) for cost in route.cost]) == ([1, 2, 3, 5, 6, 8], [1572, 1287])


@pytest.mark.parametrize("duration", ["00:20", "20", "0:20:00", "PT20M"])
def test_a_ferry_takes_its_duration_over_its_whole_length(read, duration):
    text = osm(
        NODES | {4: (10.002, 50)},
        [([1, 4, 2], f"route=ferry duration={duration} motorcar=yes"), ([1, 3, 2], STREET)],
    )
    routes = mosp.find_routes(read(text, ["length", "travel_time", "ferry"], name="map.osm"), 1, 2)
    assert routes.costs.round(2).tolist() == [[714.75, 1200, 714.75], [2335.91, 280.31, 0]]


@pytest.mark.parametrize(
    ("way", "node"),
    [
        ("access=destination", ""),
        ("motor_vehicle=delivery", ""),
        ("service=parking_aisle", ""),
        ("", "barrier=gate access=customers"),
    ],
)
def test_a_road_for_residents_is_not_cut_through(read, way, node):
    """From 5 a street leads to 1, and from 2 one to 6. The dead end 7 lies behind the residents' node 4."""
    nodes = NODES | {4: (10.005, 50, node), 5: (9.99, 50), 6: (10.02, 50), 7: (10.005, 49.99)}
    ways = [([1, 4, 2], f"{STREET} {way}"), ([5, 1, 3, 2, 6], STREET), ([4, 7], STREET)]
    graph = read(osm(nodes, ways), ["length"], name="map.osm")
    for path in [5, 1, 3, 2, 6], [5, 1, 4], [5, 1, 4, 7]:
        assert [mosp.find_routes(graph, each[0], each[-1])[0].nodes for each in (path, path[::-1])] == [
            path,
            path[::-1],
        ]
    assert mosp.find_routes(graph, 5, 6, via=[4])[0].nodes == [5, 1, 4, 2, 6]
    graph.save("g.mospgraph")
    for copy in mosp.read_graph("g.mospgraph"), mosp.Graph.from_networkx(graph.to_networkx(), ["length"]):
        assert mosp.find_routes(copy, 5, 6)[0].nodes == [5, 1, 3, 2, 6]


def test_a_square_that_is_a_relation(read):
    square = "outer:w1", "type=multipolygon highway=pedestrian"
    text = osm(NODES | {4: (10.005, 49.999)}, [([1, 2, 4, 1], ""), ([1, 3, 2], STREET)], [square])
    assert who_goes_directly(read, text, (1, 2)) == ["w"]


def test_files_of_overpass(read):
    lit = osm(NODES | {2: (10.01, 50, "highway=traffic_signals")}, [([1, 2], STREET)])
    bare = '<node id="2" lon="10.01" lat="50"/>'
    for text in lit.replace("</osm>", f"{bare}</osm>"), lit.replace("<node", f"{bare}<node", 1):
        assert mosp.find_routes(read(text, ["traffic_signals"], name="map.osm"), 1, 2)[0].cost == (1,)
    inline = (
        osm({}, [([1, 2], STREET)])
        .replace("'1'", "'1' lon='10' lat='50'")
        .replace("'2'", "'2' lon='10.01' lat='50'")
    )
    assert round(mosp.find_routes(read(inline, 1, name="map.osm"), 1, 2)[0].cost[0]) == 715


def test_travellers_from_the_command_line(cli):
    with open("map.osm", "w") as file:
        file.write(with_way("maxheight=3.5"))
    flags = "route", 1, 2, "-g", "map.osm", "-d", 1, "-f", "csv"
    low, high = (cli(*flags, "--mode", "truck", "--height", height, "--hazmat") for height in (3.5, 3.8))
    assert (low.out.split()[1][:3], high.out.split()[1][:4]) == ("714", "2335")
    assert "truck (height 3.8 m; hazardous goods; limits on weight, width, length, axle load are" in high.err
    for words, message in {
        "--height 2.5": "for driving (height 2.5 m; limits on weight, width, length, axle load are not",
        "--mode truck --axle-load 8": "for truck (axle load 8 t; limits on weight, height, width, length are",
        "--mode walking --sac-scale T4": "for walking (paths up to T4, alpine_hiking),",
        "--mode cycling --height 3": "height is for the modes driving and truck, but the mode is cycling",
        "--hazmat": "hazmat is for the mode truck, but the mode is driving",
        "--sac-scale T4": "--sac-scale is for the mode walking, but the mode is driving",
        "--mode walking --sac-scale T7": "--sac-scale is 'T7'; use T1 to T6, or one of strolling, hiking,",
        "--mode truck --weight 18000": "weight is 18000.0; use tonnes above 0",
        "--mode truck --axle-load 8000": "--axle-load is 8000.0; use tonnes above 0",
        "--mode truck --width nan": "width is nan",
    }.items():
        assert message in cli(*flags, *words.split()).err
