"""Results as a Markdown table, with the conditions under which they were measured."""

import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import median

from .measure import Failure, Result, Sample, Workshop
from .rows import MOST_MIB, TARGETS, VERSIONS

HEADING = ["Row", "Job", "Time", "Memory", "Peer", "Its time", "Its memory", "Ratio (range)"]
HEADING += ["Target"]


def figures(samples: list[Sample]) -> list[str]:
    seconds = median(sample.seconds for sample in samples)
    return [f"{seconds:.3f} s", f"{max(sample.peak_kib for sample in samples) / 1024:.0f} MiB"]


def ratios(result: Result) -> list[float]:
    return [a.seconds / b.seconds for a, b in zip(result.ours, result.peer, strict=True)]


def cells(result: Result) -> list[str]:
    row, each = result.row, ratios(result)
    ratio = f"**{median(each):.3g}** ({min(each):.2g}-{max(each):.2g})"
    target = TARGETS.get(row.name)
    verdict = f"{target:.2g}, {'met' if median(each) <= target else 'missed'}" if target else ""
    if most := MOST_MIB.get(row.name):
        fits = all(sample.peak_kib <= most << 10 for sample in result.ours)
        verdict += f"; {most} MiB, {'met' if fits else 'missed'}"
    ours, peer = figures(result.ours), figures(result.peer)
    return [f"`{row.name}`", row.job, *ours, row.peer.name, *peer, ratio, verdict]


def chart(results: list[Result]) -> str:
    """A bar for each row, from a ratio of 1 to its own, on a logarithmic scale."""

    def x(ratio: float) -> float:
        return 620 + 110 * math.log10(min(max(ratio, 0.002), 20))

    def text(at: float, y: float, anchor: str, words: str) -> str:
        return f'<text x="{at:.0f}" y="{y}" text-anchor="{anchor}">{words}</text>'

    height = 60 + 24 * len(results)
    parts = [f'<rect width="800" height="{height}" fill="white"/>']
    parts.append(text(10, 20, "start", "Our time over the peer's; a tick marks the target"))
    for line in (0.01, 0.1, 1, 10):
        parts.append(f'<path d="M{x(line):.0f} 30V{height - 24}" stroke="#ccc"/>')
        parts.append(text(x(line), height - 8, "middle", str(line)))
    for index, result in enumerate(results):
        y, ratio, row = 34 + 24 * index, median(ratios(result)), result.row
        colour = "#0072b2" if ratio <= 1 else "#d55e00"
        parts.append(text(10, y + 12, "start", f"{row.name}, against {row.peer.name}"))
        parts.append(text(310, y + 12, "end", f"{ratio:.3g}"))
        parts.append(f'<path d="M{x(1):.0f} {y}H{x(ratio):.1f}v16H{x(1):.0f}z" fill="{colour}"/>')
        if target := TARGETS.get(row.name):
            parts.append(f'<path d="M{x(target):.1f} {y - 3}v22" stroke="black" stroke-width="2"/>')
    size = f'width="800" height="{height}" font-family="sans-serif" font-size="13"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size}>', *parts, "</svg>\n"])


def markdown(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def table(results: list[Result]) -> str:
    return markdown(HEADING, map(cells, results))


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


def store(page: Path, name: str, text: str) -> None:
    start, end = f"<!-- {name}: start -->", f"<!-- {name}: end -->"
    before, found, rest = page.read_text().partition(start)
    if not found:
        raise Failure(f"{page} lacks the markers of {name}")
    page.write_text(f"{before}{start}\n\n{text}\n{end}{rest.partition(end)[2]}")
