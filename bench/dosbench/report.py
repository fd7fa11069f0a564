"""Results as a Markdown table, with the conditions under which they were measured."""

import os
import re
from pathlib import Path
from statistics import median

from .measure import Failure, Result, Sample, Workshop
from .rows import VERSIONS

START, END = "<!-- bench/run: start -->", "<!-- bench/run: end -->"
HEADING = ["Row", "Job", "Time", "Memory", "Peer", "Its time", "Its memory", "Ratio (range)"]


def figures(samples: list[Sample]) -> list[str]:
    seconds = median(sample.seconds for sample in samples)
    return [f"{seconds:.3f} s", f"{max(sample.peak_kib for sample in samples) / 1024:.0f} MiB"]


def cells(result: Result) -> list[str]:
    row = result.row
    ratios = [a.seconds / b.seconds for a, b in zip(result.ours, result.peer, strict=True)]
    ratio = f"**{median(ratios):.2f}** ({min(ratios):.2f}-{max(ratios):.2f})"
    ours, peer = figures(result.ours), figures(result.peer)
    return [f"`{row.name}`", row.job, *ours, row.peer.name, *peer, ratio]


def table(results: list[Result]) -> str:
    lines = [HEADING, ["---"] * len(HEADING), *map(cells, results)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def remarks(results: list[Result]) -> str:
    said = ((result.row.name, result.ours[-1].remark) for result in results)
    return "".join(f"- `{name}` {remark}\n" for name, remark in said if remark)


def conditions(workshop: Workshop, pairs: int) -> str:
    def first_line(script: str) -> str:
        return workshop.shell(script).partition("\n")[0]

    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    processor = model[1] if model else os.uname().machine
    gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    kernel = ".".join(os.uname().release.split(".")[:2])
    return (
        f"- Machine: {len(os.sched_getaffinity(0))} cores of {processor}, {gib:.0f} GiB,"
        f" Linux {kernel}\n"
        f"- File system: {first_line('findmnt -no FSTYPE -T .')}\n"
        f"- Pairs of runs: {pairs}\n"
        f"- Peers: {'; '.join(map(first_line, VERSIONS))}\n"
    )


def store(page: Path, text: str) -> None:
    before, start, rest = page.read_text().partition(START)
    _, end, after = rest.partition(END)
    if not (start and end):
        raise Failure(f"{page} lacks its markers")
    page.write_text(f"{before}{START}\n\n{text}\n{END}{after}")
