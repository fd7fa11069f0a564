"""Counting the files that dosfsck and dosrescue bring back, beside fsck.fat and mcopy."""

import copy
import json
from collections import Counter
from random import Random

from .floppies import DAMAGE, DISASTERS, SECTOR, SECTORS, Floppy, is_fragmented, make
from .measure import Workshop
from .pages import write_page

FLOPPIES = 20
EXTRACT = "rm -rf out; mkdir out; timeout 20 mcopy -sn -i image '::*' out || true"
PEER = f"timeout 20 fsck.fat -a image || true; {EXTRACT}"


def saved(workshop: Workshop) -> dict[str, bytes]:
    out = workshop.folder / "out"
    return {str(it.relative_to(out)): it.read_bytes() for it in out.rglob("*") if it.is_file()}


def score(floppy: Floppy, found: dict[str, bytes]) -> Counter[str]:
    """A file is whole under any name, with at most its slack after it."""

    def is_whole(content: bytes) -> bool:
        sizes = range(len(content), len(content) + SECTOR)
        return any(len(it) in sizes and it.startswith(content) for it in found.values())

    return Counter(
        whole=sum(map(is_whole, floppy.files.values())),
        named=sum(found.get(path) == content for path, content in floppy.files.items()),
    )


def run(workshop: Workshop, floppy: Floppy, script: str) -> Counter[str]:
    (workshop.folder / "image").write_bytes(floppy.image)
    workshop.shell(script)
    return score(floppy, saved(workshop))


def cells(counts: Counter[str]) -> str:
    return f"{counts['whole']} ({counts['named']})"


def repairs(workshop: Workshop, floppies: list[Floppy]) -> str:
    text = "| Damage | `dosfsck -y` | `fsck.fat -a` |\n|---|---|---|\n"
    for name, damage in DAMAGE.items():
        ours, peer = Counter[str](), Counter[str]()
        for seed, floppy in enumerate(copy.deepcopy(floppies)):
            damage(floppy, Random(seed))
            ours += run(workshop, floppy, f"dosfsck -y image || fsck.fat -n image; {EXTRACT}")
            peer += run(workshop, floppy, PEER)
        text += f"| {name} | {cells(ours)} | {cells(peer)} |\n"
    return text


def rescue(workshop: Workshop, floppy: Floppy, bad: list[int], with_map: bool) -> Counter[str]:
    blocks = (f"{n * SECTOR} {SECTOR} {'-' if n in bad else '+'}\n" for n in range(SECTORS))
    (workshop.folder / "map").write_text("0 + 1\n" + "".join(blocks))
    option = "--mapfile map" if with_map else ""
    script = f"rm -rf out; dosrescue --json -o out {option} image > report || [ $? = 3 ]"
    counts, found = run(workshop, floppy, script), saved(workshop)
    report = json.loads((workshop.folder / "report").read_text())
    intact = [found[file["path"]] for file in report["files"] if file["status"] == "intact"]
    counts["false"] = sum(content not in floppy.files.values() for content in intact)
    return counts


def rescues(workshop: Workshop, floppies: list[Floppy]) -> str:
    text = (
        "| Unreadable | With a mapfile | With fillers | False `intact`s | With zeros"
        " | False `intact`s | `fsck.fat -a`, `mcopy` |\n" + "|---" * 7 + "|\n"
    )
    for name, disaster in DISASTERS.items():
        mapped, filled, zeroed, peer = (Counter[str]() for _ in range(4))
        for seed, floppy in enumerate(copy.deepcopy(floppies)):
            bad = disaster(floppy, Random(seed))
            floppy.fill(bad, b"-=[BAD SECTOR]=-")
            filled += rescue(workshop, floppy, bad, False)
            floppy.fill(bad)
            mapped += rescue(workshop, floppy, bad, True)
            zeroed += rescue(workshop, floppy, bad, False)
            peer += run(workshop, floppy, PEER)
        row = [cells(mapped), cells(filled), mapped["false"] + filled["false"]]
        row += [cells(zeroed), zeroed["false"], cells(peer)]
        text += f"| {name} | {' | '.join(map(str, row))} |\n"
    return text


def measure(workshop: Workshop) -> str:
    floppies = [make(workshop, seed) for seed in range(FLOPPIES)]
    chains = [it.entries[path][1] for it in floppies for path in it.files]
    return (
        f"The {FLOPPIES} floppies hold {len(chains)} files, of which"
        f" {sum(map(is_fragmented, chains))} are in several pieces.\n\n"
        f"{repairs(workshop, floppies)}\n{rescues(workshop, floppies)}"
    )


def main() -> None:
    write_page("bench/damage", "docs/recovery-rates.md", {"rates": measure})
