"""List the signatures that tests have used since this last ran, and drop those that no longer compile.

With --only, drop those that the tests did not use too. That takes a run of the whole suite first.
"""

import argparse
import warnings
from pathlib import Path

import mosp
from mosp._compiling.warm import LIST, listed_signatures, load
from mosp_datasets.internal.files import atomic_write

_USED = Path("build/used-signatures.txt")
_HEADER = "# What `mosp warm` compiles. `make signatures` writes this from what the tests used."


def _write(signatures: set[str]) -> None:
    with atomic_write(LIST) as file:
        file.write("".join(f"{line}\n" for line in [_HEADER, *sorted(signatures)]).encode())


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", action="store_true")
only_used = parser.parse_args().only
before, used = set(listed_signatures()), set(_USED.read_text().splitlines() if _USED.exists() else ())
if only_used and not used:
    raise SystemExit("no test has used a kernel since the last time; run `make test` first")
_write(wanted := used if only_used else used | before)
with warnings.catch_warnings(action="ignore"):
    mosp.warm()
_write(after := {signature for signature in wanted if load(signature) is None})
_USED.unlink(missing_ok=True)
print(f"{len(after)} signatures: {len(after - before)} added, {len(before - after)} dropped")
