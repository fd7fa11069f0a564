"""The DosFs paper's timing tests through dosmount and fuse2fs, and throughput by block size."""

import argparse
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from .command import PROJECT, release_build
from .measure import Failure, Workshop
from .report import store
from .rows import DOSMOUNT, FUSE2FS, Mounter, dosmount

KIB, MIB = 1 << 10, 1 << 20
BLOCK_SIZES = [512 << shift for shift in range(14)]
COLOURS = {"read": "#1f6fb2", "write": "#c2571a"}


@contextmanager
def mounted(workshop: Workshop, mounter: Mounter) -> Iterator[Path]:
    workshop.shell(mounter.mount)
    try:
        yield workshop.folder / "mnt"
    finally:
        workshop.shell(mounter.unmount)


@contextmanager
def fresh(workshop: Workshop, mounter: Mounter) -> Iterator[Path]:
    workshop.shell(f"rm -f image; {mounter.format(512)}")
    with mounted(workshop, mounter) as folder:
        yield folder
    workshop.shell(mounter.check)


def seconds(work: Callable[[], object], times: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(times):
        work()
    return (time.perf_counter() - start) / times


def transfer(path: Path, size: int, unit: int) -> tuple[float, float]:
    """The times to write a new file durably, and to read it past the kernel's cache."""
    block, file = os.urandom(unit), os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
    count = size // unit

    def read() -> None:
        if os.read(file, unit) != block:
            raise Failure(f"{path} reads back wrong")

    writing = count * seconds(partial(os.write, file, block), count)
    writing += seconds(partial(os.fsync, file))
    os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
    os.lseek(file, 0, os.SEEK_SET)
    reading = count * seconds(read, count)
    os.close(file)
    path.unlink()
    return writing, reading


def timings(workshop: Workshop, mounter: Mounter, times: int) -> dict[str, float]:
    def cycle(path: Path, content: bytes) -> None:
        path.write_bytes(content)
        path.unlink()

    found = {}
    with fresh(workshop, mounter) as top:
        deep = top / "usr/local/lib/file"
        deep.parent.mkdir(parents=True)
        deep.write_bytes(bytes(100 * KIB))
        found["Open and close a path"] = seconds(lambda: os.close(os.open(deep, 0)), times)
        for kib in (0, 10, 100):
            work = partial(cycle, top / "brief", bytes(kib * KIB))
            found[f"Create, write {kib} KiB and delete"] = seconds(work, times)
        file = os.open(deep, os.O_RDWR)
        for kib in (1, 8, 100):
            read, write = (
                partial(os.pread, file, kib * KIB, 0),
                partial(os.pwrite, file, bytes(kib * KIB), 0),
            )
            found[f"Cached read of {kib} KiB"] = seconds(read, times)
            found[f"Cached write of {kib} KiB"] = seconds(write, times)
        os.close(file)
        runs = [transfer(top / "large", 5 * MIB, 8 * KIB) for _ in range(5)]
        found["Uncached write of 5 MiB"], found["Uncached read of 5 MiB"] = map(median, zip(*runs))
        for job, script in {
            "Unpack a tar file of 194 files": "mkdir mnt/tree; tar -xf floppy.tar -C mnt/tree",
            "Copy that tree": "cp -r mnt/tree mnt/copy",
            "Delete it": "rm -r mnt/tree",
        }.items():
            found[job] = seconds(partial(workshop.shell, script))
        workshop.shell("diff -r floppy mnt/copy")
    return found


def throughput(workshop: Workshop, block_size: int, size: int) -> dict[str, float]:
    """In MiB a second."""
    with fresh(workshop, dosmount(f",blocksize={block_size}")) as top:
        runs = [transfer(top / "large", size, 4 * MIB) for _ in range(3)]
    writing, reading = map(median, zip(*runs))
    return {"read": size / MIB / reading, "write": size / MIB / writing}


def label(size: int) -> str:
    return f"{size // MIB}M" if size >= MIB else f"{size // KIB}K" if size >= KIB else str(size)


def chart(points: list[dict[str, float]]) -> str:
    highest = max(max(point.values()) for point in points)
    power = math.pow(10, math.floor(math.log10(highest / 6)))
    step = next(power * factor for factor in (1, 2, 5, 10) if 6 * power * factor >= highest)

    def x(index: int) -> float:
        return 70 + index * 560 / (len(points) - 1)

    def y(rate: float) -> float:
        return 290 - rate * 250 / (6 * step)

    def text(left: float, top: float, words: object, anchor: str, fill: str = "#333") -> str:
        place = f'x="{left:.0f}" y="{top:.0f}"'
        return f'<text {place} text-anchor="{anchor}" fill="{fill}">{words}</text>'

    parts = [text(20, 20, "Sequential throughput, MiB/s", "start")]
    for rate in (line * step for line in range(7)):
        parts.append(f'<path d="M70 {y(rate):.0f}H630" stroke="#ddd"/>')
        parts.append(text(62, y(rate) + 4, f"{rate:g}", "end"))
    parts += [text(x(at), 310, label(size), "middle") for at, size in enumerate(BLOCK_SIZES)]
    parts.append(text(350, 332, "blocksize", "middle"))
    for row, (name, colour) in enumerate(COLOURS.items()):
        line = " ".join(f"{x(at):.0f},{y(point[name]):.0f}" for at, point in enumerate(points))
        parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts.append(text(560 + 40 * row, 20, name, "start", colour))
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 660 345" font-family="sans-serif"'
        ' font-size="12">\n<rect width="660" height="345" fill="white"/>\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def measure(tools: Path, folder: Path, scale: float) -> tuple[str, str]:
    """The tables, and the chart."""
    path = f"{tools}:{PROJECT / 'bench'}:{os.environ['PATH']}:/usr/sbin:/sbin"
    with tempfile.TemporaryDirectory(prefix="dosfs-bench-", dir=folder) as name:
        workshop = Workshop(Path(name), {"PATH": path, "LC_ALL": "C.UTF-8", "TZ": "UTC"})
        workshop.shell("make-tree floppy floppy; tar -cf floppy.tar -C floppy .")
        times, size = math.ceil(1000 * scale), 4 * MIB * math.ceil(16 * scale)
        ours, peer = (timings(workshop, it, times) for it in (DOSMOUNT, FUSE2FS))
        points = [throughput(workshop, block_size, size) for block_size in BLOCK_SIZES]
    text = "| Test | dosmount | fuse2fs | Ratio |\n|---|---|---|---|\n"
    for job, took in ours.items():
        cells = f"{took * 1e6:,.1f} µs | {peer[job] * 1e6:,.1f} µs | {took / peer[job]:.2f}"
        text += f"| {job} | {cells} |\n"
    text += "\n![Throughput against blocksize](blocksize.svg)\n\n"
    text += f"| `blocksize` | {' | '.join(map(label, BLOCK_SIZES))} |\n"
    text += f"|---{'|---' * len(BLOCK_SIZES)}|\n"
    for name in COLOURS:
        rates = " | ".join(f"{point[name]:.0f}" for point in points)
        text += f"| {name.capitalize()}, MiB/s | {rates} |\n"
    return text, chart(points)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--folder", type=Path, default=Path("/dev/shm"), help="where to work (/dev/shm)")
    add("--tools", type=Path, metavar="FOLDER", help="use these binaries, not a release build")
    add("--scale", type=float, default=1, help="shrink the work, to try it quickly")
    add("--write", action="store_true", help="put the results in docs/mounting.md")
    arguments = parser.parse_args()
    try:
        tools = (arguments.tools or release_build()).resolve()
        text, picture = measure(tools, arguments.folder, arguments.scale)
        print(text, end="")
        if arguments.write:
            store(PROJECT / "docs/mounting.md", "timings", text)
            (PROJECT / "docs/blocksize.svg").write_text(picture)
    except (Failure, OSError) as error:
        sys.exit(f"bench/mount-timings: {error}")
