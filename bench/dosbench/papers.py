"""The experiments of three papers. They count and model, and time nothing."""

import json
from collections.abc import Callable
from typing import Any

from .measure import Workshop
from .pages import write_page
from .report import markdown

# Forin and Malan's Table 2, in KB: waste, free on FFS, free on their DosFs.
TABLE_2 = {
    512: (50, "326", 422),
    1024: (105, "273", 368),
    2048: (220, "138", 260),
    4096: (475, "did not fit", 4),
}

# Lee and Won's latency in ms and energy in J, with the page that each request goes to.
PAGES = 8 * 7372 * 64
WORKLOADS = {
    "Sequential read": (0.132, 674, f"n % {PAGES}", 1),
    "Sequential write": (0.334, 827, f"n % {PAGES}", 0),
    "Random read": (0.136, 682, f"int(rand() * {PAGES})", 1),
    "Random write": (0.593, 919, f"int(rand() * {PAGES})", 0),
    "The same, with `--used`": (0.593, 919, f"int(rand() * {PAGES})", 0),
}

# Sectors of a directory with 10,000 entries, its dots and its end marker; and of its 4 KiB clusters.
SLOTS = -(-10_003 * 32 // 512)
CLUSTERS = -(-SLOTS // 8)
# Sectors of one FAT that hold the entries of 10,000 directories and their parent.
FAT = -(-(10_000 + CLUSTERS) * 4 // 512)
NAMES = "seq -f 'm/D/N%g' 10000 | xargs"
SEARCH = "test ! -e m/D/ABSENT"
# Each step: its command, Bhat and Quadri's sectors read and written, and the least that will do.
STEPS = [
    ("Create 10,000 empty files", f"{NAMES} touch", (19, 1210), (1, 8 * CLUSTERS + 2)),
    ("Search for an absent name", SEARCH, (643, 0), (SLOTS, 0)),
    ("Remove the files", f"{NAMES} rm", (643, 627), (SLOTS, SLOTS)),
    (
        "Create 10,000 directories",
        f"{NAMES} mkdir",
        (721, 34707),
        (SLOTS + FAT, 80_000 + SLOTS + 2 * FAT),
    ),
    ("Search for an absent name", SEARCH, (643, 0), (SLOTS, 0)),
    (
        "Remove the directories",
        f"{NAMES} rmdir",
        (160721, 790),
        (10_000 + SLOTS + FAT, SLOTS + 2 * FAT),
    ),
]


def space(workshop: Workshop) -> str:
    workshop.shell("make-tree floppy floppy; tar -cf floppy.tar --owner 0 --group 0 -C floppy .")
    rows = []
    for cluster, theirs in TABLE_2.items():
        shape = f"--size 1440K -f 1 -r 224 -a -s {cluster // 512}"
        workshop.shell(f"dosmkfs --unix {shape} --from floppy.tar image; fsck.fat -n image")
        facts = json.loads(workshop.shell("dosdumpfs --json image"))
        ours = [round(facts[key] / 1024) for key in ("waste_bytes", "free_bytes")]
        rows.append([cluster, theirs[0], ours[0], theirs[1], theirs[2], ours[1]])
    return markdown(["Cluster", "Waste, paper", "ours", "Free, FFS", "paper", "ours"], rows)


def flash(workshop: Workshop) -> str:
    rows = []
    for name, (latency, energy, page, flags) in WORKLOADS.items():
        line = f'printf "%.1f 0 %d 8 {flags}\\n", n / 2, ({page}) * 8'
        trace = f"awk 'BEGIN {{ srand(1); for (n = 0; n < 5000000; n++) {line} }}'"
        used = "--used" if "--used" in name else ""
        report = workshop.shell(f"{trace} | dostrace --json --timed {used} --device chip2 -")
        ours = json.loads(report)["estimate"]
        amplification = f"{ours['write_amplification']:.2f}" if flags == 0 else ""
        figures = [f"{ours['latency_ms']:.3f}", energy, round(ours["joules"]), amplification]
        rows.append([name, latency, *figures])
    return markdown(
        ["", "Latency, paper", "model", "Energy, paper", "model", "Amplification"], rows
    )


def moved(workshop: Workshop, command: str) -> tuple[int, int]:
    """The sectors that a mount reads and writes, from its start to its end."""
    # The checker waits for the mount's lock, and then judges what it left.
    workshop.shell(
        "mkdir -p m; dosmount -o trace=trace image m; trap 'fusermount3 -u m' EXIT\n" + command
    )
    workshop.shell("dosfsck -n image")
    report = json.loads(workshop.shell("dostrace --json trace"))
    return report["sectors_read"], report["sectors_written"]


def sectors(workshop: Workshop) -> str:
    workshop.shell("dosmkfs -F 32 -s 8 --size 5G image; dosfile mkdir image D")
    fixed = moved(workshop, "ls m")
    rows = []
    for name, command, theirs, least in STEPS:
        ours = moved(workshop, command)
        cells: list[Any] = [name]
        for side in range(2):
            over = f"{(ours[side] - fixed[side]) / least[side] - 1:+.1%}" if least[side] > 1 else ""
            cells += [theirs[side], least[side], ours[side], over]
        rows.append(cells)
    heading = [
        "",
        "Read, paper",
        "bound",
        "ours",
        "over",
        "Written, paper",
        "bound",
        "ours",
        "over",
    ]
    return (
        f"{markdown(heading, rows)}\nA mount that only lists this volume's root, of one cluster, reads"
        f" {fixed[0]} sectors and writes {fixed[1]}.\n"
        'That cost is in "ours", and is taken out of "over".\n'
    )


def main() -> None:
    parts: dict[str, Callable[[Workshop], str]] = {
        "space": space,
        "flash": flash,
        "sectors": sectors,
    }
    write_page("bench/papers", "docs/papers.md", parts)
