"""Check fresh scenarios for some minutes. Print the first that fails, made small, as a test to paste."""

import argparse
import faulthandler
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from tests.scenarios.checks import check
from tests.scenarios.generator import draw, recipes
from tests.scenarios.scenario import Scenario

HUNG_SECONDS = 600  # for one scenario, which may have kernels to compile


def failure(case):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        try:
            check(case, Path(folder))
        except Exception as error:
            return error
    return None


def place_of(error):
    return error and (type(error), traceback.extract_tb(error.__traceback__)[-1][:2])


def shrunk(case, place):
    """Leave out whatever it fails without, at the same place in the code."""

    def tried(changes):
        simpler = case._replace(**changes)
        return simpler if simpler != case and place_of(failure(simpler)) == place else case

    for _ in range(2):
        for field in Scenario._field_defaults:
            case = tried({field: Scenario.default(field)})
        for field in "via", "via_any", "zones", "banned", "turn_costs", "avoid", "avoid_arcs", "bounds":
            for item in getattr(case, field):
                case = tried({field: tuple(each for each in getattr(case, field) if each != item)})
        for arc in reversed(range(len(case.arcs))):
            case = tried(_without_arc(case, arc))
    return case


def _without_arc(case, gone):
    def renumbered(arcs):
        return tuple(arc - (arc > gone) for arc in arcs if arc != gone)

    return {
        "arcs": case.arcs[:gone] + case.arcs[gone + 1 :],
        "avoid_arcs": renumbered(case.avoid_arcs),
        "banned": tuple(renumbered(run) for run in case.banned if gone not in run),
        "turn_costs": tuple((renumbered(run), cost) for run, cost in case.turn_costs if gone not in run),
    }


def soak(seconds, seed, latest):
    """Return the exit code. `latest` is a file for the scenario in hand, in case a kernel crashes."""
    print(f"Seed {seed}. If this crashes, the scenario is in {latest}.", flush=True)
    started = time.monotonic()
    for count, recipe in enumerate(recipes(seed), 1):
        latest.write_text((case := draw(*recipe)).as_test())
        faulthandler.dump_traceback_later(HUNG_SECONDS, exit=True, file=sys.__stderr__)
        error = failure(case)
        faulthandler.cancel_dump_traceback_later()
        if error:
            print(f"Scenario {count:,} fails, after {time.monotonic() - started:.0f} s. Making it smaller.")
            case = shrunk(case, place_of(error))
            traceback.print_exception(failure(case) or error, file=sys.stdout)
            print(f"\nPaste this into tests/scenarios/test_found.py:\n\n{case.as_test()}")
            return 1
        if time.monotonic() - started >= seconds:
            break
    latest.unlink()
    print(f"{count:,} scenarios passed.")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", type=float)
    parser.add_argument("--seed", type=int, default=random.getrandbits(32), help="to repeat a run")
    options = parser.parse_args()
    faulthandler.enable()
    Path("build").mkdir(exist_ok=True)
    sys.exit(soak(60 * options.minutes, options.seed, Path(f"build/soak-{options.seed}.txt")))
