"""What is measured. To add a row, add it to ROWS, and whatever it starts from to INPUTS.

Commands are for bash. Each runs in an empty folder, with the inputs in the folder above.
"""

from dataclasses import dataclass, replace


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


@dataclass(frozen=True)
class Mounter:
    """A FUSE file system, as commands on `image` and `mnt`."""

    name: str
    make: str
    mount: str
    check: str
    # Each server holds a lock on the image, so this waits until it has written everything.
    unmount: str = "fusermount3 -u mnt; flock image true"

    def format(self, mib: int) -> str:
        return f"mkdir -p mnt; truncate -s {mib}M image; {self.make} image"

    def running(self, script: str) -> str:
        return f"{self.mount}; status=0; {script} || status=$?; {self.unmount}; test $status = 0"


def dosmount(options: str = "") -> Mounter:
    mount = f"dosmount -o unix{options} image mnt"
    return Mounter("dosmount", "dosmkfs -q -F 32", mount, "fsck.fat -n image")


DOSMOUNT = dosmount()
FUSE2FS = Mounter(
    "fuse2fs",
    "mkfs.ext4 -q -b 4096 -O ^has_journal",
    "flock image fuse2fs -o fakeroot image mnt >/dev/null 2>&1",
    "e2fsck -fn image",
)


def through_mounts(name: str, job: str, source: str, work: str, check: str, before: str) -> Row:
    """The time includes the mount and the unmount."""

    def contender(mounter: Mounter) -> Contender:
        return Contender(
            mounter.name,
            mounter.running(work),
            f"{mounter.check}; {mounter.running(check)}",
            f"{mounter.format(512)}; {mounter.running(before)}",
        )

    return Row(name, job, (source,), contender(DOSMOUNT), contender(FUSE2FS))


def unpacking(tree: str, job: str) -> Row:
    work, check = f"tar -xf ../{tree}.tar -C mnt", f"diff -rq -x lost+found ../{tree} mnt"
    return through_mounts(f"mount-{tree}", job, f"{tree}.tar", work, check, "true")


def widening() -> Row:
    """fuse2fs takes minutes over one wide directory, so ours is held against a tenth of the job."""
    whole, tenth = (unpacking(tree, "").ours for tree in ("flat", "tenth"))
    job = "Unpack 10,000 similar names in one directory through a mount"
    peer = replace(tenth, name="dosmount, 1,000 names")
    return Row("mount-flat", job, ("flat.tar", "tenth.tar"), whole, peer)


COPY_IN, COMPARE = "dd if=../large of=mnt/large bs=1M status=none", "cmp ../large mnt/large"
READ_OUT = "dd if=mnt/large of=/dev/null bs=1M status=none"


def checking(name: str, job: str, image: str, peer: str = "fsck.fat -n") -> Row:
    """Each must call the volume clean, or its command fails."""
    sides = (Contender(it.split()[0], f"{it} ../{image}", "true") for it in ("dosfsck -n", peer))
    return Row(name, job, (image,), *sides)


def against_fstool(source: str, tree: str, arguments: str) -> Row:
    peer = Contender("fstool", f"fstool {arguments} -t fat32 --size 512MiB", image_holds(tree))
    name = f"{source.replace('.', '-')}-fstool"
    return Row(name, AGAIN, (source,), dosmkfs(source, tree, 512), peer)


AGAIN = "The same"


INPUTS = {
    "wide.img": Input(
        'make-tree many wide $(awk "BEGIN { print 10 * $SCALE }");'
        " dosmkfs -F 32 --size 32G --from wide wide.img; rm -r wide"
    ),
    "empty.img": Input("dosmkfs -F 32 --size 1T empty.img"),
    "many": Input("make-tree many many $SCALE"),
    "flat": Input("make-tree flat flat $SCALE"),
    "big": Input("make-tree big big $SCALE"),
    "many.tar": Input("tar -cf many.tar -C many .", ("many",)),
    "flat.tar": Input("tar -cf flat.tar -C flat .", ("flat",)),
    "tenth.tar": Input("make-tree flat tenth 0.1; tar -cf tenth.tar -C tenth ."),
    "large": Input("make-tree big one 0.25; mv one/part0.bin large"),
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
    against_fstool("many", "many", "create -o image ../many"),
    Row(
        "many-tar",
        "Build from a tarball of those",
        ("many.tar",),
        dosmkfs("many.tar", "many", 512),
        Contender("cp", "cp --reflink=never ../many.tar copy", "cmp ../many.tar copy"),
    ),
    against_fstool("many.tar", "many", "repack ../many.tar image"),
    Row(
        "flat",
        "Build from 10,000 similar names in one directory",
        ("flat",),
        dosmkfs("flat", "flat", 512),
        Contender("tar -c", "tar -cf out.tar -C ../flat .", "tar -df out.tar -C ../flat"),
    ),
    against_fstool("flat", "flat", "create -o image ../flat"),
    Row(
        "big",
        "Build from 4 files of 256 MiB",
        ("big",),
        dosmkfs("big", "big", 1200),
        Contender("mkfs.fat + mcopy", mkfs_and_mcopy("../big", 1200), image_holds("big")),
    ),
    Row(
        "big-cp",
        AGAIN,
        ("big",),
        dosmkfs("big", "big", 1200),
        Contender("cp", "cp -r --reflink=never ../big copy", "diff -rq ../big copy"),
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
    checking("check", "Check 210,000 entries on 32 GiB", "wide.img"),
    checking("check-fstool", AGAIN, "wide.img", "fstool check"),
    checking("check-empty", "Check an empty 1 TiB", "empty.img"),
    checking("check-empty-fstool", AGAIN, "empty.img", "fstool check"),
    compaction("compact", "Compact 270 MiB, 50% full and shuffled", "half.img"),
    compaction("compact-10x", "The same at ten times the size", "half-10x.img"),
    compaction("compact-95", "The same at 95% full", "full.img"),
    unpacking("many", "Unpack 20,000 files through a mount"),
    widening(),
    through_mounts("mount-write", "Write 256 MiB to a mount", "large", COPY_IN, COMPARE, "true"),
    through_mounts("mount-read", "Read 256 MiB from a mount", "large", READ_OUT, COMPARE, COPY_IN),
]

# The ratio that a row should not pass.
TARGETS = {
    "many": 1 / 3,
    "many-tar": 2,
    "flat": 1,
    "big": 1,
    "big-cp": 1.1,
    "many-get": 1 / 1.5,
    "check": 1 / 20,
    "check-fstool": 1,
    "check-empty": 1,
    "check-empty-fstool": 1,
    "compact": 3,
    "mount-many": 1 / 3,
    "mount-flat": 10,
    "mount-write": 1,
    "mount-read": 1,
}

# The memory that ours should not pass.
MOST_MIB = {"big-cp": 64, "check": 32, "check-empty": 64}

# The rows that take minutes, and get a third as many pairs.
SLOW = ["compact-10x", "flat-fstool", "mount-many"]

# The rows that are run on a disk file system too.
ON_DISK = [row.name for row in ROWS if not row.name.startswith(("compact", "mount"))]

# The first line that each prints names a peer and its version.
VERSIONS = [
    "mkfs.fat --help 2>&1 | tail -n 1",
    "mcopy --version",
    "fstool --version 2>/dev/null || echo no fstool",
    "tar --version",
    "fuse2fs -V 2>&1",
]
