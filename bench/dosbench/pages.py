"""The command line of a benchmark that counts, and keeps its tables in a page of docs/."""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from .command import PROJECT, release_build
from .measure import Failure, Workshop
from .report import store


def write_page(program: str, page: str, parts: Mapping[str, Callable[[Workshop], str]]) -> None:
    parser = argparse.ArgumentParser(description=f"Make the tables of {page}.")
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all unless given")
    add("--tools", type=Path, metavar="FOLDER", help="use these binaries, not a release build")
    add("--write", action="store_true", help=f"put the tables in {page}")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    try:
        tools = (arguments.tools or release_build()).resolve()
        path = f"{tools}:{PROJECT / 'bench'}:{os.environ['PATH']}:/usr/sbin:/sbin"
        for name in arguments.parts or parts:
            with tempfile.TemporaryDirectory(prefix="dosfs-bench-", dir="/dev/shm") as folder:
                environment = {"PATH": path, "LC_ALL": "C.UTF-8", "TZ": "UTC"}
                text = parts[name](Workshop(Path(folder), environment))
            print(text)
            if arguments.write:
                store(PROJECT / page, name, text)
    except (Failure, OSError) as error:
        sys.exit(f"{program}: {error}")
