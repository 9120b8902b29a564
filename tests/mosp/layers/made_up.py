"""Made-up ground: streets and layers laid out in metres east and north of one place."""

import functools
import itertools

import numpy as np
import pyproj
import rasterio
import shapely

import mosp

# Each is true to scale at its origin, or as far from it as can be.
LOCAL = "+proj=aeqd +lon_0=24.94 +lat_0=60.17 +datum=WGS84 +type=crs"
SYSTEMS = ["EPSG:4326", "EPSG:3879", "EPSG:3857", "+proj=utm +zone=34 +datum=WGS84 +units=us-ft +type=crs"]


transformer = functools.cache(pyproj.Transformer.from_crs)


def placed(points, system="EPSG:4326", source=LOCAL):
    change = transformer(source, system, always_xy=True)
    return np.column_stack(change.transform(*np.array(points, float).T))


def shaped(shape, system="EPSG:4326"):
    return shapely.transform(shapely.segmentize(shape, 50), lambda points: placed(points, system))


def streets(points, links=None, system="EPSG:4326", **attributes):
    """Arc 2i runs along link i, and arc 2i + 1 back. By default the links join the points in a row."""
    links = np.array(links or list(itertools.pairwise(range(len(points)))))
    lengths = np.hypot(*np.diff(np.array(points, float)[links], axis=1)[:, 0].T)
    return mosp.Graph.from_arcs(
        links.ravel(),
        links[:, ::-1].ravel(),
        lengths.repeat(2).round(3),
        ["length"],
        coordinates=dict(enumerate(placed(points, system))),
        attributes={name: [value for value in values for _ in "ab"] for name, values in attributes.items()},
        crs=system,
    )


def raster(
    path,
    height,
    system=LOCAL,
    box=(-500, -500, 1500, 500),
    cells=200,
    scale=1,
    offset=0,
    unit=None,
    **profile,
):
    """`height` takes the metres east and north of each cell's centre."""
    corners = placed(list(itertools.product(box[::2], box[1::2])), system)
    (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
    grid = rasterio.Affine((right - left) / cells, 0, left, 0, (bottom - top) / cells, top)
    steps = np.arange(cells) + 0.5
    centres = np.reshape(np.meshgrid(left + grid.a * steps, top + grid.e * steps), (2, -1)).T
    values = (height(*placed(centres, LOCAL, system).T).reshape(cells, cells) - offset) / scale
    profile = {"dtype": "float64", "crs": system, **profile}
    with rasterio.open(path, "w", "GTiff", cells, cells, 1, transform=grid, **profile) as file:
        file.write(values.round() if "int" in profile["dtype"] else values, 1)
        file.scales, file.offsets, file.units = [scale], [offset], [unit]
    return path


def cells(path, values, size=(10, 10), corner=(0, 0), crs=LOCAL):
    """Rows of values, or several bands of them, that run east and south from a corner."""
    bands = np.array(values, float, ndmin=3)
    grid = rasterio.Affine(size[0], 0, corner[0], 0, -size[1], corner[1])
    with rasterio.open(path, "w", "GTiff", *bands.shape[::-1], crs, grid, "float64") as file:
        file.write(bands)
    return path


def town(seed, count=30):
    """Points and links of a random town."""
    rng = np.random.default_rng(seed)
    points = rng.uniform((-200, -300), (1200, 300), (count, 2))
    return points, [
        (a, int(b)) for a in range(count) for b in np.argsort(np.hypot(*(points - points[a]).T))[1:4]
    ]


def halved(points, links, seed=0):
    """Links 2i and 2i + 1 make up link i."""
    shares = np.random.default_rng(seed).uniform(0.1, 0.9, len(links))
    middles = [
        points[a] + share * (points[b] - points[a]) for (a, b), share in zip(links, shares, strict=True)
    ]
    parts = [part for at, (a, b) in enumerate(links, len(points)) for part in ((a, at), (at, b))]
    return np.vstack([points, middles]), parts


def joined(costs):
    """From the arcs of `halved` streets to those of the whole ones."""
    return costs.reshape(-1, 2, 2).sum(axis=1).ravel()
