"""What is measured. To add a row, add it to ROWS, and whatever it starts from to INPUTS.

Commands are for bash. Each runs in an empty folder, with the inputs in the folder above.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Input:
    """A file or folder that is made once, when a row first needs it."""

    command: str
    needs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Contender:
    """One way to do a row's job. Only `command` is timed, and it counts only if `check` passes."""

    name: str
    command: str
    check: str
    prepare: str = ""
    # Prints a further figure, which goes below the table.
    remark: str = ""


@dataclass(frozen=True)
class Row:
    name: str
    job: str
    needs: tuple[str, ...]
    ours: Contender
    peer: Contender


def image_holds(tree: str) -> str:
    return f"fsck.fat -n image; mkdir out; mcopy -sn -i image '::*' out; diff -rq ../{tree} out"


def dosmkfs(source: str, tree: str, mib: int) -> Contender:
    command = f"dosmkfs -F 32 --size {mib}M --from ../{source} image"
    return Contender("dosmkfs", command, image_holds(tree))


def mkfs_and_mcopy(folder: str, mib: int, image: str = "image") -> str:
    return f"mkfs.fat -C -F 32 {image} {mib << 10}; mcopy -smQ -i {image} {folder}/* ::"


def compaction(name: str, job: str, source: str) -> Row:
    """A shell's count of written bytes includes its children's, once they have ended."""
    ours = Contender(
        "dostunefs",
        "dostunefs --json image > report; grep wchar /proc/$$/io > written; true",
        "fsck.fat -n image; dostunefs -n --json image > again; grep -q '\"misplaced_bytes\": 0' again;"
        " while read -r sum name; do mtype -i image ::$name | sha1sum | grep -q $sum;"
        f" done < ../{source}.sums",
        f"cp ../{source} image",
        "awk '/misplaced_bytes/ { misplaced = $2 + 0 } /wchar/ { written = $2 } END {"
        ' printf "wrote %.0f MiB for %.0f MiB misplaced, %.2f times as much",'
        " written / 2^20, misplaced / 2^20, written / misplaced }' report written",
    )
    copy = f"cp --sparse=never --reflink=never ../{source} image; sync image"
    return Row(name, job, (source,), ours, Contender("cp", copy, f"cmp ../{source} image"))


INPUTS = {
    "many": Input("make-tree many many $SCALE"),
    "flat": Input("make-tree flat flat $SCALE"),
    "big": Input("make-tree big big $SCALE"),
    "many.tar": Input("tar -cf many.tar -C many .", ("many",)),
    "many.img": Input(mkfs_and_mcopy("many", 512, "many.img"), ("many",)),
    "half.img": Input("make-shuffled half.img 270 50 $SCALE"),
    "half-10x.img": Input("make-shuffled half-10x.img 2700 50 $SCALE"),
    "full.img": Input("make-shuffled full.img 270 95 $SCALE"),
}

ROWS = [
    Row(
        "many",
        "Build from a folder of 20,000 files",
        ("many",),
        dosmkfs("many", "many", 512),
        Contender("mkfs.fat + mcopy", mkfs_and_mcopy("../many", 512), image_holds("many")),
    ),
    Row(
        "many-tar",
        "Build from a tarball of those",
        ("many.tar",),
        dosmkfs("many.tar", "many", 512),
        Contender(
            "tar -x + mkfs.fat + mcopy",
            f"mkdir tree; tar -xf ../many.tar -C tree; {mkfs_and_mcopy('tree', 512)}",
            image_holds("many"),
        ),
    ),
    Row(
        "flat",
        "Build from 10,000 similar names in one directory",
        ("flat",),
        dosmkfs("flat", "flat", 512),
        Contender("tar -c", "tar -cf out.tar -C ../flat .", "tar -df out.tar -C ../flat"),
    ),
    Row(
        "big",
        "Build from 4 files of 256 MiB",
        ("big",),
        dosmkfs("big", "big", 1100),
        Contender("mkfs.fat + mcopy", mkfs_and_mcopy("../big", 1100), image_holds("big")),
    ),
    Row(
        "many-get",
        "Extract 20,000 files",
        ("many.img",),
        Contender("dosfile", "dosfile get ../many.img / out", "diff -rq ../many out"),
        Contender(
            "mcopy", "mcopy -smn -i ../many.img '::*' out", "diff -rq ../many out", "mkdir out"
        ),
    ),
    compaction("compact", "Compact 270 MiB, 50% full and shuffled", "half.img"),
    compaction("compact-10x", "The same at ten times the size", "half-10x.img"),
    compaction("compact-95", "The same at 95% full", "full.img"),
]

# The first line that each prints names a peer and its version.
VERSIONS = ["mkfs.fat --help 2>&1 | tail -n 1", "mcopy --version", "tar --version"]
