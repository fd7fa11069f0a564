"""Running the two sides of a row in pairs, and verifying each result."""

import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from .rows import INPUTS, Contender, Row


class Failure(Exception):
    """A command failed, or its result was wrong."""


@dataclass(frozen=True)
class Sample:
    seconds: float
    peak_kib: int
    remark: str


@dataclass(frozen=True)
class Result:
    row: Row
    ours: list[Sample]
    peer: list[Sample]


@dataclass(frozen=True)
class Workshop:
    """A temporary folder, and the environment of the commands that run in it."""

    folder: Path
    environment: dict[str, str]

    def shell(self, script: str, where: str = ".", wrapper: tuple[str, ...] = ()) -> str:
        done = subprocess.run(
            [*wrapper, "bash", "-eo", "pipefail", "-c", script],
            cwd=self.folder / where,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if done.returncode != 0:
            said = (done.stdout + done.stderr)[-2000:]
            raise Failure(f"exit status {done.returncode} from: {script}\n{said}")
        return done.stdout

    def provide(self, inputs: tuple[str, ...]) -> None:
        for name in inputs:
            if not (self.folder / name).exists():
                self.provide(INPUTS[name].needs)
                self.shell(INPUTS[name].command)

    def sample(self, contender: Contender) -> Sample:
        (self.folder / "run").mkdir()
        self.shell(contender.prepare, "run")
        # A child of ours would inherit Python's own peak, so a small program does the counting.
        peak = self.folder / "peak"
        start = time.perf_counter()
        self.shell(contender.command, "run", ("time", "-f", "%M", "-o", str(peak)))
        seconds = time.perf_counter() - start
        self.shell(contender.check, "run")
        remark = self.shell(contender.remark, "run")
        shutil.rmtree(self.folder / "run")
        return Sample(seconds, int(peak.read_text()), remark)

    def measure(self, row: Row, pairs: int) -> Result:
        self.provide(row.needs)
        result = Result(row, [], [])
        sides = [(row.ours, result.ours), (row.peer, result.peer)]
        # The first pair pays for cold caches and for memory that was never touched.
        for pair in range(1 + pairs):
            for contender, samples in sides:
                sample = self.sample(contender)
                if pair > 0:
                    samples.append(sample)
            sides.reverse()
        return result
