"""Seeded 1440K floppies with known contents, written by mtools, and what can happen to them."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from random import Random

from .measure import Workshop

SECTOR, SECTORS, TRACK = 512, 2880, 18
FATS, ROOT = (range(1, 10), range(10, 19)), range(19, 33)
END = 0xFFF


@dataclass
class Floppy:
    image: bytearray
    files: dict[str, bytes]
    # By path: where its entry is, and its clusters.
    entries: dict[str, tuple[int, list[int]]]

    def link(self, cluster: int) -> int:
        at = FATS[0].start * SECTOR + cluster * 3 // 2
        return int.from_bytes(self.image[at : at + 2], "little") >> cluster % 2 * 4 & END

    def set_link(self, cluster: int, value: int, copies: tuple[range, ...] = FATS) -> None:
        for fat in copies:
            at, shift = fat.start * SECTOR + cluster * 3 // 2, cluster % 2 * 4
            kept = int.from_bytes(self.image[at : at + 2], "little") & ~(END << shift)
            self.image[at : at + 2] = (kept | value << shift).to_bytes(2, "little")

    def fill(self, sectors: list[int], pattern: bytes = b"\0") -> None:
        for sector in sectors:
            self.image[sector * SECTOR : (sector + 1) * SECTOR] = (pattern * SECTOR)[:SECTOR]

    def long_file(self, random: Random) -> tuple[int, list[int]]:
        long = [it for path, it in self.entries.items() if path in self.files and len(it[1]) > 3]
        return random.choice(long)

    def index(self, directory: str, sectors: list[int]) -> None:
        for at in (sector * SECTOR + slot * 32 for sector in sectors for slot in range(16)):
            slot = self.image[at : at + 32]
            if slot[0] in b"\0.\xe5" or slot[11] & 0x08:
                continue
            path = directory + f"{slot[:8].decode().strip()}.{slot[8:11].decode()}".rstrip(" .")
            chain = [int.from_bytes(slot[26:28], "little")]
            while self.link(chain[-1]) < 0xFF8:
                chain.append(self.link(chain[-1]))
            self.entries[path] = (at, chain)
            if slot[11] & 0x10:
                self.index(path + "/", [sector_of(cluster) for cluster in chain])


def sector_of(cluster: int) -> int:
    return ROOT.stop + cluster - 2


def content(random: Random, extension: str) -> bytes:
    size = int(2 ** random.uniform(7, 17))
    if extension == "TXT":
        return bytes(random.choices(b"etaoin shrdlu.\n", k=size))
    return (b"\xff\xd8\xff" if extension == "JPG" else b"") + random.randbytes(size) + b"\xd9"


def make(workshop: Workshop, seed: int) -> Floppy:
    """Two rounds of copying with deletions between, so that some files are in pieces."""
    random, files = Random(seed), dict[str, bytes]()
    script = ["rm -f made.img; mkfs.fat -C made.img 1440", "mmd -i made.img ::A ::B ::A/C"]
    for number in range(48):
        if number == 32:
            for path in random.sample(sorted(files), 6):
                script.append(f"mdel -i made.img ::{path}")
                del files[path]
        extension = random.choice(["TXT", "JPG", "BIN"])
        path = f"{random.choice(['', '', 'A/', 'B/', 'A/C/'])}F{number}.{extension}"
        data = content(random, extension)
        if sum(len(it) + SECTOR for it in files.values()) + len(data) < 1_350_000:
            files[path] = data
            (workshop.folder / f"source{number}").write_bytes(data)
            script.append(f"mcopy -i made.img source{number} {shlex.quote('::' + path)}")
    workshop.shell("\n".join(script))
    floppy = Floppy(bytearray((workshop.folder / "made.img").read_bytes()), files, {})
    floppy.index("", list(ROOT))
    return floppy


def is_fragmented(chain: list[int]) -> bool:
    return any(b != a + 1 for a, b in pairwise(chain))


def wrong_link(value: Callable[[Floppy, Random, list[int]], int]) -> "Damage":
    def damage(floppy: Floppy, random: Random) -> None:
        for _ in range(3):
            _, chain = floppy.long_file(random)
            at = random.randrange(1, len(chain) - 1)
            floppy.set_link(chain[at], value(floppy, random, chain[:at]))

    return damage


def both_hurt(floppy: Floppy, random: Random) -> None:
    for fat, sector in zip(FATS, random.sample(range(1, 5), 2), strict=True):
        floppy.fill([fat[sector]])


def first_byte(path: Callable[[Floppy], str], value: int) -> "Damage":
    def damage(floppy: Floppy, _: Random) -> None:
        floppy.image[floppy.entries[path(floppy)][0]] = value

    return damage


def scratch(_: Floppy, random: Random) -> list[int]:
    start = random.randrange(SECTORS // 3)
    return [start + 2 * TRACK * cylinder + n for cylinder in range(20) for n in range(2)]


Damage = Callable[[Floppy, Random], None]
Disaster = Callable[[Floppy, Random], list[int]]

# What software does to a volume.
DAMAGE: dict[str, Damage] = {
    "Boot sector zeroed": lambda floppy, _: floppy.fill([0]),
    "First FAT zeroed": lambda floppy, _: floppy.fill(list(FATS[0])),
    "Each FAT hurt in another sector": both_hurt,
    "Three chains loop": wrong_link(lambda _, random, before: random.choice(before)),
    "Three chains merge": wrong_link(lambda it, random, _: random.choice(it.long_file(random)[1])),
    "Three clusters marked free": wrong_link(lambda *_: 0),
    "Three chains end too soon": wrong_link(lambda *_: END),
    "A false end marker": first_byte(lambda _: "B", 0),
    "A directory's entry deleted": first_byte(lambda _: "A", 0xE5),
}

# The sectors that a drive cannot read.
DISASTERS: dict[str, Disaster] = {
    "Boot sector": lambda *_: [0],
    "Boot sector and first FAT": lambda *_: [0, *FATS[0]],
    "Other sectors of each FAT": lambda *_: [*FATS[0][:3], *FATS[1][3:]],
    "Both FATs": lambda *_: [*FATS[0], *FATS[1]],
    "The root": lambda *_: list(ROOT),
    "A subdirectory": lambda floppy, _: [sector_of(it) for it in floppy.entries["A"][1]],
    "The first track": lambda *_: list(range(TRACK)),
    "FATs and root, as by a quick format": lambda *_: list(range(1, ROOT.stop)),
    "A scratch over 20 cylinders": scratch,
    "40 sectors anywhere": lambda _, random: random.sample(range(SECTORS), 40),
}
