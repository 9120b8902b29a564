import zipfile

import numpy as np
import pytest
import rasterio

import mosp
from mosp.costs import climb
from tests.mosp.layers.made_up import LOCAL, SYSTEMS, halved, joined, placed, raster, streets, town

approx = pytest.approx
ROW = [(0, 0), (250, 0), (400, 0), (500, 0), (750, 0), (1000, 0)]


def plane(east, north):
    return 100 + 0.05 * east + 0.02 * north


def hill(east, north):
    return 60 * np.exp(-(((east - 500) / 80) ** 2)) + 0.01 * east + 0 * north


@pytest.mark.parametrize("of_graph", SYSTEMS)
@pytest.mark.parametrize("of_raster", SYSTEMS)
def test_a_tilted_plane_in_any_two_systems(tmp_path, of_graph, of_raster):
    graph = streets([(0, 0), (1000, 0), (1000, 300), (0, 0)], system=of_graph)
    found = climb(graph, raster(tmp_path / "a.tif", plane, of_raster, unit="m"))
    assert found == approx([50, 0, 6, 0, 0, 56], abs=0.01)


def test_a_hill_within_one_arc_counts_both_ways(tmp_path):
    found = climb(streets([(0, 0), (1000, 0)]), raster(tmp_path / "a.tif", hill))
    assert found == approx([67.86, 57.86], abs=0.25)


def test_a_bend_is_followed(tmp_path):
    line = placed([(0, 0), (1000, 0), (0, 10)])
    graph = mosp.Graph.from_arcs([1], [2], [1], lines=[line])
    assert climb(graph, raster(tmp_path / "a.tif", plane)) == approx([50], abs=0.01)


@pytest.mark.parametrize(("kind", "sign"), [("bridge", -1), ("tunnel", 1)])
@pytest.mark.parametrize(("yes", "no"), [("yes", None), (True, False), (1, 0), ("T", "F"), ("viaduct", "no")])
def test_a_bridge_over_a_valley_and_a_tunnel_through_a_hill(tmp_path, kind, sign, yes, no):
    ground = raster(
        tmp_path / "a.tif", lambda east, north: 0.01 * east + sign * (hill(east, north) - 0.01 * east)
    )
    found = climb(streets(ROW, **{kind: [no, yes, yes, yes, no]}), ground)
    assert found == approx([2.5, 0, 1.5, 0, 1, 0, 2.5, 0, 2.5, 0], abs=0.02)
    assert climb(streets(ROW), ground).sum() > 100


def test_ramps_and_dead_ends_do_not_pull_a_deck_down(tmp_path):
    """A path leaves the deck at 3 for the bank, and a spur of the bridge ends in the air at 7."""
    ground = raster(tmp_path / "a.tif", lambda east, north: 0.02 * east - hill(east, north))
    links = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (3, 6), (2, 7)]
    marks = {"bridge": [None, *["yes"] * 3, None, None, "yes"], "way_id": [1, 2, 2, 2, 3, 4, 5]}
    found = climb(streets([*ROW, (900, 100), (500, -50)], links, **marks), ground)
    assert found[2:] == approx([1.5, 0, 1, 0, 2.5, 0, 2.5, 0, 4, 0, 0, 0], abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_rough_ground_agrees_with_dense_samples_however_streets_are_cut(tmp_path, seed):
    from scipy.ndimage import map_coordinates

    noise = np.random.default_rng(seed).normal(0, 2, (200, 200))
    ground, (points, links) = raster(tmp_path / "a.tif", lambda *_: noise), town(seed)
    found, expected = climb(streets(points, links), ground), []
    for a, b in links:
        east, north = np.linspace(points[a], points[b], 50_000).T
        steps = np.diff(map_coordinates(noise, [(500 - north) / 5 - 0.5, (east + 500) / 10 - 0.5], order=1))
        expected += [steps.clip(0).sum(), (-steps).clip(0).sum()]
    assert found == approx(expected, rel=0.003, abs=0.02)
    assert joined(climb(streets(*halved(points, links)), ground)) == approx(found, rel=0.003, abs=0.02)


@pytest.mark.parametrize(
    ("options", "given", "factor"),
    [
        ({"dtype": "int32", "scale": 0.001, "offset": 50}, {}, 1),
        ({"unit": "ft"}, {}, 0.3048),
        ({"unit": "US survey foot"}, {}, 0.3048006),
        ({"unit": "m"}, {"unit": "ft"}, 0.3048),
        ({"system": "EPSG:3879", "crs": "EPSG:3879+6360"}, {}, 0.3048006),
        ({"crs": None}, {"crs": LOCAL}, 1),
    ],
)
def test_scales_and_feet(tmp_path, options, given, factor):
    found = climb(streets([(0, 0), (1000, 0)]), raster(tmp_path / "a.tif", plane, **options), **given)
    assert found == approx([50 * factor, 0], abs=0.02)


def test_heights_of_unknown_unit_on_a_map_in_feet_warn(tmp_path):
    with pytest.warns(UserWarning, match="give unit=ft or unit=m"):
        climb(streets(ROW), raster(tmp_path / "a.tif", plane, SYSTEMS[-1]))


@pytest.mark.parametrize(("void", "nodata"), [(-1, -1), (np.nan, None), (-32768, None), (-3.4e38, None)])
def test_voids_count_as_flat_and_their_share_is_told(tmp_path, void, nodata):
    path = raster(
        tmp_path / "a.tif", lambda x, y: np.where((x > 400) & (x < 700), void, plane(x, y)), nodata=nodata
    )
    with pytest.warns(UserWarning, match=r"no data for 29.0% of the streets' length, which counts as flat"):
        assert climb(streets([(0, 0), (1000, 0)]), path) == approx([34.5, 0], abs=0.02)


@pytest.mark.parametrize("second", [LOCAL, "EPSG:4326"])
def test_tiles_leave_no_seam(tmp_path, second):
    raster(tmp_path / "west.tif", plane, box=(-500, -500, 500, 500))
    raster(
        tmp_path / "east.tif",
        plane,
        second,
        box=(500 - 20 * (second != LOCAL), -600, 1700, 600),
        cells=240 if second == LOCAL else 90,
    )
    for source in tmp_path, str(tmp_path / "*.tif"), [tmp_path / "east.tif", tmp_path / "west.tif"]:
        assert climb(streets([(0, 0), (1000, 0)]), source) == approx(
            [50, 0], abs=0.2 * (second != LOCAL) + 0.01
        )


def test_srtm_tiles_plain_and_zipped(tmp_path):
    for east, name in enumerate(["N60E024.hgt", "N60E025.hgt"]):
        heights = np.tile(np.arange(1201) + 1200 * east, (1201, 1)).astype(">i2")
        heights[:100] = -32768
        heights.tofile(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "N60E025.SRTMGL3.hgt.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "N60E025.hgt", "N60E025.hgt")
    graph = mosp.Graph.from_arcs([1, 2], [2, 1], [1, 1], coordinates={1: (24.9, 60.5), 2: (25.1, 60.5)})
    for second in "N60E025.hgt", "N60E025.SRTMGL3.hgt.zip":
        assert climb(graph, [tmp_path / "N60E024.hgt", tmp_path / second]) == approx([240, 0], abs=0.01)
    (tmp_path / "N60E024.hgt").rename(tmp_path / "hills.hgt")
    with pytest.raises(ValueError, match="must keep its name"):
        climb(graph, tmp_path / "hills.hgt")


def test_only_the_blocks_in_use_are_read(tmp_path, monkeypatch):
    grid, sizes = rasterio.Affine(1, 0, -50_000, 0, -1, 50_000), []
    profile = {"crs": LOCAL, "transform": grid, "dtype": "float32", "tiled": True, "sparse_ok": True}
    rasterio.open(tmp_path / "a.tif", "w", "GTiff", 100_000, 100_000, 1, **profile).close()
    read = rasterio.DatasetReader.read
    monkeypatch.setattr(
        rasterio.DatasetReader,
        "read",
        lambda *args, **named: sizes.append((got := read(*args, **named)).size) or got,
    )
    assert not climb(streets(ROW), tmp_path / "a.tif").any()
    assert 0 < sum(sizes) < 2_000_000


def test_a_map_across_the_180th_meridian(tmp_path):
    grid = rasterio.Affine(0.001, 0, 179.9, 0, -0.001, -16.9)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 200, 200, 1, "EPSG:4326", grid, "float32") as file:
        file.write(np.tile(np.arange(200.0), (200, 1)), 1)
    graph = mosp.Graph.from_arcs([1, 2], [2, 1], [1, 1], coordinates={1: (179.99, -17), 2: (-179.98, -17)})
    assert climb(graph, tmp_path / "a.tif") == approx([30, 0], abs=0.01)


def test_what_cannot_be_used_is_named(tmp_path):
    graph, good = streets(ROW), raster(tmp_path / "a.tif", plane)
    (tmp_path / "cut.tif").write_bytes(good.read_bytes()[:150_000])
    (tmp_path / "text.tif").write_text("no picture")
    for source, options, message in [
        (
            raster(tmp_path / "far.tif", plane, box=(9000, 0, 9900, 900)),
            {},
            r"misses the map: .* x 9000 to 9900 .* the map x -?0",
        ),
        (raster(tmp_path / "bare.tif", plane, crs=None), {}, "states no system of coordinates.*crs"),
        (raster(tmp_path / "loud.tif", plane, unit="dB"), {}, "values in 'dB'"),
        (good, {"unit": "yards"}, "unit is 'yards'"),
        (good, {"crs": "Mars"}, "crs is 'Mars'"),
        (good, {"band": 2}, "has the bands 1"),
        (tmp_path / "cut.tif", {}, "cut.tif: is"),
        (tmp_path / "text.tif", {}, "text.tif: is not a raster"),
        (tmp_path / "none.tif", {}, "no such file"),
    ]:
        with pytest.raises(ValueError, match=message):
            climb(graph, source, **options)
    with pytest.raises(ValueError, match="has no coordinates"):
        climb(mosp.Graph.from_arcs([1], [2], [1]), good)
