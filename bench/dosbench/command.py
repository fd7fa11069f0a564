"""The command line of bench/run."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from . import report
from .measure import Failure, Workshop
from .rows import ON_DISK, ROWS, SLOW

PROJECT = Path(__file__).resolve().parents[2]


def parse() -> argparse.Namespace:
    names = [row.name for row in ROWS]
    parser = argparse.ArgumentParser(description="Time the tools against their peers.")
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(names)}; all unless given")
    add("--pairs", type=int, default=5, metavar="N", help="pairs of runs that count (5)")
    add("--folder", type=Path, default=Path("/dev/shm"), help="where to work (/dev/shm)")
    add("--tools", type=Path, metavar="FOLDER", help="use these binaries, not a release build")
    add("--scale", type=float, default=1, help="shrink the trees, to try a row quickly")
    add("--write", action="store_true", help="put the table in docs/performance.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(names):
        parser.error(f"no such row: {', '.join(sorted(unknown))}; use {', '.join(names)}")
    if arguments.pairs < 1 or not 0 < arguments.scale <= 1:
        parser.error("--pairs must be at least 1, and --scale above 0 and at most 1")
    if arguments.write and (arguments.rows or arguments.scale != 1):
        parser.error("--write needs every row at full scale, so that the table is of one run")
    return arguments


def release_build() -> Path:
    if subprocess.call(["cargo", "build", "--release", "--locked"], cwd=PROJECT) != 0:
        raise Failure("the build failed")
    return PROJECT / os.environ.get("CARGO_TARGET_DIR", "target") / "release"


def run(arguments: argparse.Namespace) -> None:
    tools = (arguments.tools or release_build()).resolve()
    if not (tools / "dosmkfs").exists():
        raise Failure(f"{tools} does not hold the tools")
    environment = {
        "PATH": f"{tools}:{PROJECT / 'bench'}:{os.environ['PATH']}:/usr/sbin:/sbin",
        "LC_ALL": "C.UTF-8",
        "TZ": "UTC",
        "SCALE": str(arguments.scale),
    }
    with tempfile.TemporaryDirectory(prefix="dosfs-bench-", dir=arguments.folder) as folder:
        workshop = Workshop(Path(folder).resolve(), environment)
        conditions = report.conditions(workshop, arguments.pairs)
        in_memory = workshop.shell("findmnt -no FSTYPE -T .").startswith("tmpfs")
        wanted = arguments.rows or ([row.name for row in ROWS] if in_memory else ON_DISK)
        if not arguments.rows and not shutil.which("fstool"):
            print("skipping the rows of fstool: cargo install fstool", file=sys.stderr)
            wanted = [name for name in wanted if not name.endswith("-fstool")]
        results = []
        for row in ROWS:
            if row.name in wanted:
                pairs = -(-arguments.pairs // 3) if row.name in SLOW else arguments.pairs
                results.append(workshop.measure(row, pairs))
                print(*report.cells(results[-1]), sep="; ", file=sys.stderr)
    text = f"{report.table(results)}\n{report.remarks(results)}{conditions}"
    print(text, end="")
    if arguments.write:
        report.store(PROJECT / "docs/performance.md", "tmpfs" if in_memory else "disk", text)
        if in_memory:
            (PROJECT / "docs/performance.svg").write_text(report.chart(results))


def main() -> None:
    try:
        run(parse())
    except (Failure, OSError) as error:
        sys.exit(f"bench/run: {error}")
