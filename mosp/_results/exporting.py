"""The ways out that one route and many have in common."""

from typing import TYPE_CHECKING, Any

from mosp._results import export, geography, saving, tables, tabular
from mosp._results.arrays import RouteArrays
from mosp_datasets.internal.files import FilePath

if TYPE_CHECKING:
    import geopandas
    import pandas


class Exporting:
    __slots__ = ()

    def _as_arrays(self) -> RouteArrays:
        raise NotImplementedError

    def to_frame(self, *, paths: bool = False) -> "pandas.DataFrame":
        """Return a DataFrame with a column for each objective, `via`, and if asked `nodes` and `arcs`.

        Options also have their letter in `option`, and their main `streets`.
        """
        return tabular.to_frame(self._as_arrays(), paths)

    def to_geodataframe(self, *, paths: bool = False) -> "geopandas.GeoDataFrame":
        """Return the table of `to_frame` with each route's line. It needs the `geo` extra."""
        return geography.to_geodataframe(self._as_arrays(), paths)

    def to_csv(self, path: FilePath | None = None, *, paths: bool = False) -> str:
        """Return the table of `to_frame` as CSV, and write it to `path` if there is one."""
        return export.export(self._as_arrays(), "csv", path, paths)

    def to_json(self, path: FilePath | None = None, *, paths: bool = False) -> str:
        """Return the query, statistics and routes as JSON, and write it to `path` if there is one."""
        return export.export(self._as_arrays(), "json", path, paths)

    def to_geojson(self, path: FilePath | None = None) -> str:
        """Return a line for each route as GeoJSON, and write it to `path` if there is one."""
        return export.export(self._as_arrays(), "geojson", path, True)

    def to_gpx(self, path: FilePath | None = None) -> str:
        """Return a named track for each route as GPX 1.1, and write it to `path` if there is one."""
        return export.export(self._as_arrays(), "gpx", path, True)

    def save(self, path: FilePath) -> None:
        """Write the whole result, paths included, for `load_routes`."""
        saving.save(self._as_arrays(), path)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return geography.geo_interface(self._as_arrays())

    def _repr_html_(self) -> str:
        return tables.as_html(self._as_arrays())
