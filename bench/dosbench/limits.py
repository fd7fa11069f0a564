"""How long a refusal takes, and in how much memory, with the address space capped."""

from dataclasses import dataclass

from .measure import Workshop
from .pages import write_page
from .report import markdown
from .rows import Contender

CAP_KIB = 1 << 20
MOST_SECONDS = 5
BUILD = "dosmkfs --size 64M --from ../input image"


@dataclass(frozen=True)
class Excess:
    """An input that is past a limit, and words of the message that must refuse it."""

    name: str
    make: str
    words: str
    command: str = BUILD


def zeros(compressor: str) -> str:
    """A tarball of 64 GiB of zeros. Its streams are copies, so it is quickly made."""
    return (
        f"head -c 64M /dev/zero | {compressor} > part;"
        f" {{ make-excess huge-member | {compressor}; cat $(yes part | head -n 1024); }}"
    )


EXCESSES = [
    Excess("4,000,001 members", "make-excess members | zstd", "4000000 members"),
    Excess("4,000,001 files in an ISO image", "make-excess iso-files", "4000000 files"),
    Excess("Paths that imply 4,000,000 directories", "make-excess implied | zstd", "imply"),
    Excess("A path 20,000 deep", "make-excess deep", "32767 bytes"),
    Excess("An extended header of 1 GiB", "make-excess header", "16 MiB"),
    Excess("2 GiB of names in a tarball", "make-excess names | zstd", "512 MiB"),
    Excess("2 GiB of paths in an ISO image", "make-excess iso-paths", "512 MiB"),
    Excess("Links whose copies double 40 times", "make-excess links", "500000 entries"),
    *(Excess(f"64 GiB of zeros in {it}", zeros(it), "expands") for it in ("zstd", "xz", "bzip2")),
    *(
        Excess(f"In {it}, with `--size auto`", zeros(it), "expands", BUILD.replace("64M", "auto"))
        for it in ("zstd", "xz", "bzip2")
    ),
]


def refusals(workshop: Workshop) -> str:
    rows = []
    for excess in EXCESSES:
        workshop.shell(f"{excess.make} > input")
        command = f"ulimit -v {CAP_KIB}; {excess.command} 2> said || echo $? > status"
        check = f"cat said; grep -qx 1 status; grep -qF '{excess.words}' said; test ! -e image"
        sample = workshop.sample(Contender(excess.name, command, check))
        verdict = "" if sample.seconds <= MOST_SECONDS else ", missed"
        rows.append(
            [excess.name, f"{sample.seconds:.1f} s{verdict}", f"{sample.peak_kib >> 10} MiB"]
        )
    return markdown(["Input", "Refused in", "Memory"], rows)


def main() -> None:
    write_page("bench/limits", "docs/limits.md", {"refusals": refusals})
