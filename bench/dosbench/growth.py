"""How much longer each tool takes when one dimension of its input is ten times as large."""

import sys
from dataclasses import dataclass

from .measure import Workshop
from .pages import write_page
from .report import markdown
from .rows import Contender


@dataclass(frozen=True)
class Shape:
    """A command that makes `tree`, and the size of its volume. In both, $N is 1 or 10."""

    name: str
    tree: str
    size: str


SHAPES = [
    Shape("20,000 files", "make-tree many tree $N", "$((512 * N))M"),
    Shape("3,000 wide", "make-tree wide tree $N", "512M"),
    Shape("200 deep", "make-tree deep tree $N", "512M"),
    Shape("100 GiB", "make-tree floppy tree", "$((100 * N))G"),
]

COPY, EMPTY = "cp ../image image", "dosmkfs -F 32 --size $SIZE image"
CLEAN, GONE = "dosfsck -n image", "test -s out -o -d out; rm -rf out"
# The FATs start at byte $start, and have $length bytes together.
WIPE_FATS = (
    f"{COPY}; start=$(($(od -An -tu2 -j14 -N2 image) * 512));"
    " length=$(($(od -An -tu4 -j36 -N4 image) * 1024)); fallocate -p -o $start -l $length image"
)
MOUNTED = "mkdir mnt; dosmount -o unix image mnt; {} || failed=1; fusermount3 -u mnt;"
MOUNTED += " flock image true; test -z $failed"

JOBS = [
    Contender("`dosmkfs --from`", "dosmkfs -F 32 --size $SIZE --from ../tree image", CLEAN),
    Contender("with `--unix`", "dosmkfs -F 32 --size $SIZE --unix --from ../tree image", CLEAN),
    Contender("`dostar -c`", "dostar -cf out ../image", GONE),
    Contender("`dostar -x`", "dostar -xf ../tar image", CLEAN, EMPTY),
    Contender("over the same files", "dostar -xf ../tar image", CLEAN, COPY),
    Contender("`dosfile ls -lR`", "dosfile ls -lR ../image > out", GONE),
    Contender("`dosfile get`", "dosfile get ../image / out", GONE),
    Contender("`dosfile rm -r`", "dosfile rm -r image '*'", CLEAN, COPY),
    Contender("`dosdumpfs --files --map`", "dosdumpfs --files --map ../image > out", GONE),
    Contender("`dosfsck -n`", "dosfsck -n ../image", "true"),
    Contender("`-y`, with no FATs", "dosfsck -y image > out || test $? = 1", CLEAN, WIPE_FATS),
    Contender("`dosbadsect`", "dosbadsect image $SECTOR-$((SECTOR + 99))", CLEAN, COPY),
    Contender("`dosrescue`", "dosrescue -o out ../image", GONE),
    Contender("`dostunefs --sort`", "dostunefs --compact --sort=time image", CLEAN, COPY),
    Contender("`--resize min`", "dostunefs --resize min image", CLEAN, COPY),
    Contender("`dosmount`, `du`", MOUNTED.format("du -s mnt"), CLEAN, COPY),
    Contender("`dosmount`, `rm -r`", MOUNTED.format("rm -r mnt/*"), CLEAN, COPY),
    Contender("`dostrace`", "dostrace --device chip2 ../trace ../image > out", GONE),
]


def seconds(workshop: Workshop, shape: Shape, factor: int) -> list[float]:
    """The better of two runs of each job."""
    variables = workshop.environment
    variables["N"] = str(factor)
    variables["SIZE"] = workshop.shell(f"echo {shape.size}").strip()
    workshop.shell(
        f"{shape.tree}; dosmkfs -F 32 --size $SIZE --from tree image;"
        " dostar --trace trace -cf tar image"
    )
    fats = "$(od -An -tu2 -j14 -N2 image) + 2 * $(od -An -tu4 -j36 -N4 image)"
    variables["SECTOR"] = workshop.shell(f"echo $(({fats} + 1000))").strip()
    times = []
    for job in JOBS:
        times.append(min(workshop.sample(job).seconds for _ in range(2)))
        print(f"{shape.name}, x{factor}: {job.name} {times[-1]:.3f} s", file=sys.stderr)
    workshop.shell("rm -rf tree image trace tar")
    return times


def growth(workshop: Workshop) -> str:
    columns = []
    for shape in SHAPES:
        usual, large = (seconds(workshop, shape, factor) for factor in (1, 10))
        columns.append([f"{b / a:.1f} ({b:.2f} s)" for a, b in zip(usual, large, strict=True)])
    rows = [[job.name, *cells] for job, *cells in zip(JOBS, *columns, strict=True)]
    return markdown(["Ten times", *(shape.name for shape in SHAPES)], rows)


def main() -> None:
    write_page("bench/growth", "docs/performance.md", {"growth": growth})
