"""Runs each case of the benchmark in a process of its own, and prints the figures as they come."""

import importlib.util
import io
import json
import os
import re
import statistics
import subprocess
import sys
import tarfile
from collections import defaultdict
from functools import cached_property
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
RELEASE = "e39fea7"  # the commit that speed-ups are measured from


class Bench:
    """One run of the benchmark. A method that runs a peer gives None if that is absent, after saying so."""

    def __init__(self, options, folder):
        self.options, self.folder = options, Path(folder)
        self.figures, self.bars, self._warm, self._skipped = defaultdict(list), {}, set(), set()

    def sized(self, full, reduced):
        """The size of a case."""
        return reduced if self.options.quick else full

    def run(self, command, threads=1, folder=HERE, **variables):
        """What a command prints."""
        counts = dict.fromkeys(("VEMDSL_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), threads)
        variables = counts | {"BENCHMARK_FOLDER": self.folder, "PYTHONPATH": ROOT} | variables
        environment = os.environ | {name: str(value) for name, value in variables.items()}
        command = list(map(str, command))
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr[-1500:]}")
        return done.stdout

    def _json(self, *command, **options):
        return json.loads(self.run(command, **options).splitlines()[-1])

    def ours(self, *case, script="cases.py", **options):
        return self._json(sys.executable, script, *case, **options)

    def cached(self, *case, **options):
        """Our case, after a run of it that fills the caches of compiled code."""
        if case not in self._warm:
            self._warm.add(case)
            self.ours(*case, **options)
        return self.ours(*case, **options)

    def release(self, *case, **options):
        return self.release_root and self.ours(*case, PYTHONPATH=self.release_root, **options)

    def dolfinx(self, *case):
        if not self.options.dolfinx:
            return self.skip("DOLFINx", "name its environment with --dolfinx")
        programs = self.options.dolfinx.resolve() / "bin"  # its form compiler needs the C compiler that is there
        return self._json(
            programs / "python", "with_dolfinx.py", *case, PATH=f"{programs}{os.pathsep}{os.environ['PATH']}"
        )

    def skfem(self, *case):
        if importlib.util.find_spec("skfem") is None:
            return self.skip("scikit-fem", "install the extra `test`")
        return self._json(sys.executable, "with_skfem.py", *case)

    def yardstick(self, script, *arguments, python=sys.executable):
        """The last line that a program in the yardsticks' folder prints."""
        if not self.options.yardsticks:
            return self.skip(script, "name its folder with --yardsticks")
        try:
            return self.run([python, "-B", script, *arguments], folder=self.options.yardsticks).splitlines()[-1]
        except RuntimeError as error:
            return self.skip(script, str(error).splitlines()[-1])

    def limit(self, cells, steps):
        line = self.yardstick("limit.py", cells, steps)
        return line and {"seconds": float(re.search(r"([\d.]+) ms a step", line)[1]) / 1e3}

    def finitewave(self, *arguments):
        if not self.options.finitewave:
            return self.skip("Finitewave", "name its environment with --finitewave")
        line = self.yardstick("peer_finitewave.py", *arguments, python=self.options.finitewave / "bin" / "python")
        return line and {"seconds": float(re.search(r"([\d.]+) ms a step", line)[1]) / 1e3}

    @cached_property
    def release_root(self):
        """A folder with the release's package and demos."""
        try:
            command = ["git", "archive", RELEASE, "vemdsl", "demos"]
            archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            return self.skip(RELEASE, "git does not have that commit")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(self.folder / "release", filter="data")
        return self.folder / "release"

    def skip(self, peer, reason):
        if peer not in self._skipped:
            self._skipped.add(peer)
            print(f"Skipping {peer}: {reason}.", flush=True)

    def note(self, name, value, at_most=None, at_least=None):
        """Record a figure, with any bar that it should meet."""
        self.figures[name].append(value)
        self.bars[name] = at_most, at_least
        print(self._line(name, [value]), flush=True)

    def summary(self):
        return "\n".join(self._line(name, values) for name, values in self.figures.items())

    def _line(self, name, values):
        (at_most, at_least), value = self.bars[name], statistics.median(values)
        line = f"{name:78}{value:9.4g}" + (f"  ({min(values):.3g} to {max(values):.3g})" if len(values) > 1 else "")
        if self.options.quick or not (at_most or at_least):
            return line
        is_met = value <= at_most if at_most else value >= at_least
        return f"{line}  {'meets' if is_met else 'MISSES'} {'<=' if at_most else '>='} {at_most or at_least}"


def agree(first, second, tolerance):
    """Refuse two runs whose answers differ by more than a relative tolerance."""
    if not abs(first["answer"] / second["answer"] - 1) <= tolerance:
        raise RuntimeError(f"The answers {first['answer']} and {second['answer']} differ by more than {tolerance}.")
