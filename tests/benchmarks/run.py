"""Measures vemdsl against its peers, each case in a process of its own, and checks every answer.

    python tests/benchmarks/run.py --dolfinx ENVIRONMENT --yardsticks FOLDER

That runs the parts that have bars; `--only all` adds the others. A peer that is absent is skipped. Make DOLFINx's
environment with `micromamba create -p ENVIRONMENT -c conda-forge fenics-dolfinx mpich petsc4py scipy`. scikit-fem is
in the extra `test`, and the release is taken from git. Keep two cores idle meanwhile.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import bars
import figures
from harness import Bench

GROUPS = {"bars": bars.PARTS, "all": bars.PARTS + figures.PARTS}
CHOICES = GROUPS | {part.__name__: (part,) for part in GROUPS["all"]}


def main():
    listing = "parts:\n" + "\n".join(f"  {part.__name__:11}{part.__doc__}" for part in GROUPS["all"])
    parser = argparse.ArgumentParser(description=__doc__, epilog=listing, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dolfinx", type=Path, metavar="ENVIRONMENT", help="a conda environment that has DOLFINx")
    parser.add_argument("--yardsticks", type=Path, metavar="FOLDER", help="the folder of limit.py and the peer_*.py")
    parser.add_argument("--finitewave", type=Path, metavar="ENVIRONMENT", help="an environment that has Finitewave")
    parser.add_argument("--cellml", type=Path, metavar="FILE", help="a large cell model, to time its compilation")
    parser.add_argument("--only", nargs="+", choices=CHOICES, default=["bars"], metavar="PART", help="the parts to run")
    parser.add_argument("--rounds", type=int, default=1, help="repeat the parts, and give medians and ranges")
    parser.add_argument("--quick", action="store_true", help="use small sizes, only to see that the parts work")
    options = parser.parse_args()
    parts, failed = dict.fromkeys(part for name in options.only for part in CHOICES[name]), []
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options, folder)
        for part in [*parts] * options.rounds:
            start = time.perf_counter()
            print(f"\n{part.__name__}: {part.__doc__}", flush=True)
            try:
                part(bench)
            except RuntimeError as error:
                failed.append(part.__name__)
                print(f"FAILED: {error}")
            print(f"({time.perf_counter() - start:.0f} s)", flush=True)
    if options.rounds > 1:
        print(f"\nMedians and ranges:\n{bench.summary()}")
    return f"These parts failed: {', '.join(failed)}." if failed else 0


if __name__ == "__main__":
    sys.exit(main())
