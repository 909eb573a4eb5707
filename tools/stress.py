"""A seeded campaign that looks for a false "optimal", or a bound above the optimum.

    python tools/stress.py --count 100000
    NUMBA_BOUNDSCHECK=1 python tools/stress.py --first 100000 --count 10000

Each seed draws a problem, a call and its options. The families of problems take turns.
"""

import argparse
import sys
import traceback
import warnings
from collections import Counter

from campaign import (
    anchors,
    dependent,
    large,
    likelihoods,
    model_sets,
    ruled,
    small,
    survival,
    wide,
)
from campaign.coverage import counting

import fastsubset

FAMILIES = {
    "small": small.trial,
    "large": large.trial,
    "ruled": ruled.trial,
    "likelihoods": likelihoods.trial,
    "dependent": dependent.trial,
    "anchors": anchors.trial,
    "wide": wide.trial,
    "survival": survival.trial,
    "sets": model_sets.trial,
}


def trial(family: str, seed: int) -> list[fastsubset.Result]:
    """Raise at a fault or a warning; else return the results that were checked."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", fastsubset.NotProvenWarning)
        warnings.filterwarnings("ignore", "The weights have a mean of")
        return FAMILIES[family](seed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    arguments, faults, reached = parser.parse_args(), 0, Counter[str]()
    separated = Counter[str]()
    for seed in range(arguments.first, arguments.first + arguments.count):
        family = arguments.families[seed % len(arguments.families)]
        try:
            with counting(reached):
                results = trial(family, seed)
            separated.update({"partly" if r.objective else "fully" for r in results if r.separated})
        except Exception as error:
            faults += 1
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(f"{family} {seed}: {error!r} in {place.name}, line {place.lineno}", flush=True)
    print(f"{arguments.count:,} problems, {faults} faults")
    print("Bounds at work:", ", ".join(f"{name} on {n:,}" for name, n in reached.most_common()))
    print("Separated:", ", ".join(f"{n:,} {how}" for how, n in separated.items()) or "none")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
