"""Record a release for the tests beside this file: its names, and what its users could have saved.

Run it in a checkout of that release, with this folder copied in: `python -m tests.release.record FOLDER`.
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import mosp
from tests.release import samples, town
from tests.release.surface import exports, surface

STUDY = ["unions", "--scale", "smoke", "--family", "URS", "--method", "auto,PreND,NonDomDC"]


def record(folder):
    folder.mkdir()
    objects = samples.samples()
    write_by_line(folder / "surface.json", surface([*objects.values(), *record_town(folder / "town")]))
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    (folder / "exports.pickle").write_bytes(pickle.dumps(exports()))
    objects["routes"].save(folder / "routes.mosp")
    objects["routes"].to_json(folder / "routes.json", paths=True)
    objects["routes"].to_geojson(folder / "routes.geojson")
    objects["routes"].to_csv(folder / "routes.csv", paths=True)
    mosp.run_batch(objects["graph"], samples.QUERIES, folder / "batch")
    record_graphs(folder)
    subprocess.run([sys.executable, "-m", "experiments", *STUDY, "--out", folder / "study"], check=True)
    for path in (folder / "study").rglob("*.*"):
        if path.name != "times.csv" and path.suffix != ".npy":  # reports are made from those two
            path.unlink()


def record_graphs(folder):
    samples.graph().save(folder / "graph.mospgraph")
    samples.zoned().save(folder / "zoned.mospgraph")
    (folder / "zoned-routes.pickle").write_bytes(pickle.dumps(mosp.find_routes(samples.zoned(), 1, 4, [2])))
    (folder / "map.osm").write_text(samples.EXTRACT)
    streets = mosp.read_graph(folder / "map.osm")
    streets.save(folder / "map.mospgraph")
    mosp.run_batch(streets, [(1, 3)], folder / "map-batch")


def record_town(folder):
    folder.mkdir()
    objects = town.objects()
    write_by_line(folder / "shown.json", {name: town.shown(each) for name, each in objects.items()})
    for name, each in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(each))
        if hasattr(each, "save"):
            each.save(folder / f"{name}.{'mospgraph' if isinstance(each, mosp.Graph) else 'mosp'}")
    town.run_batch(objects["streets"], folder / "batch")
    town.find_matrix(objects["streets"], folder / "matrix.csv")
    return [*objects.values(), town.problem()]


def write_by_line(path, entries):
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
