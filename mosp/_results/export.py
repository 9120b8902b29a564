"""A result as the text of a file."""

from mosp._results.arrays import RouteArrays
from mosp._results.geography import as_geojson
from mosp._results.gpx import as_gpx
from mosp._results.tabular import as_document, table_columns, to_json_text
from mosp_datasets.internal.files import FilePath, atomic_write, csv_text


def export(routes: RouteArrays, kind: str, path: FilePath | None, paths: bool) -> str:
    if kind == "csv":
        columns = table_columns(routes, paths)
        text = csv_text([list(columns), *zip(*columns.values(), strict=True)])
    elif kind == "gpx":
        text = as_gpx(routes)
    else:
        text = to_json_text(as_geojson(routes) if kind == "geojson" else as_document(routes, paths)) + "\n"
    if path is not None:
        with atomic_write(path) as file:
            file.write(text.encode())
    return text
