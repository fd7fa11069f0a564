"""System calls that no shell command makes. Usage: calls.py CHECK MOUNT"""

import ctypes
import errno
import mmap
import os
import sys
from collections.abc import Callable
from pathlib import Path

LIBC = ctypes.CDLL(None, use_errno=True)
AT_FDCWD, AT_SYMLINK_FOLLOW, PUNCH_HOLE_KEEP_SIZE, HANDLE_SIZE = -100, 0x400, 3, 128


def checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def fails(number: int, call: Callable[[], object]) -> None:
    try:
        call()
    except OSError as error:
        assert error.errno == number, error
    else:
        raise AssertionError(f"expected {errno.errorcode[number]}")


def uncached(descriptor: int) -> bytes:
    os.fsync(descriptor)
    os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
    return os.pread(descriptor, 1 << 24, 0)


def mapping() -> None:
    file = os.open("mapped", os.O_RDWR | os.O_CREAT)
    os.ftruncate(file, 10_000)
    with mmap.mmap(file, 0) as memory:
        memory[9000:9005] = b"hello"
    assert uncached(file) == bytes(9000) + b"hello" + bytes(995)


def holes() -> None:
    file = os.open("holes", os.O_RDWR | os.O_CREAT)
    os.write(file, b"x" * 50_000)
    os.ftruncate(file, 10)
    os.pwrite(file, b"y", 30_000)
    os.posix_fallocate(file, 0, 2_000_000)
    checked(LIBC.fallocate(file, PUNCH_HOLE_KEEP_SIZE, ctypes.c_long(2), ctypes.c_long(3)))
    assert uncached(file) == b"xx\0\0\0xxxxx" + bytes(29_990) + b"y" + bytes(1_969_999)


def nameless() -> None:
    Path("old").write_bytes(b"old")
    Path("new").write_bytes(b"new")
    old = os.open("old", os.O_RDWR | os.O_APPEND)
    os.rename("new", "old")
    os.write(old, b"er")
    assert (uncached(old), os.fstat(old).st_nlink) == (b"older", 0)
    assert Path("old").read_bytes() == b"new"
    unnamed = os.open(".", os.O_RDWR | os.O_TMPFILE)
    os.write(unnamed, b"late")
    source = f"/proc/self/fd/{unnamed}".encode()
    checked(LIBC.linkat(AT_FDCWD, source, AT_FDCWD, b"named", AT_SYMLINK_FOLLOW))
    assert (Path("named").read_bytes(), os.stat("named").st_nlink) == (b"late", 1)


def listing() -> None:
    os.mkdir("list")
    names = [f"name number {number}" for number in range(3000)]
    for name in names:
        Path("list", name).touch()
    seen = []
    for count, entry in enumerate(os.scandir("list")):
        if entry.name.startswith("name"):
            assert entry.inode() == entry.stat().st_ino
            seen.append(entry.name)
            os.unlink(entry.path)
            Path("list", f"other {count}").touch()
    assert sorted(seen) == sorted(names)


def xattrs() -> None:
    Path("tagged").touch()
    os.setxattr("tagged", "user.a", b"1" * 5000, os.XATTR_CREATE)
    fails(errno.EEXIST, lambda: os.setxattr("tagged", "user.a", b"", os.XATTR_CREATE))
    fails(errno.ENODATA, lambda: os.setxattr("tagged", "user.b", b"", os.XATTR_REPLACE))
    assert (os.listxattr("tagged"), os.getxattr("tagged", "user.a")) == (["user.a"], b"1" * 5000)
    os.removexattr("tagged", "user.a")
    fails(errno.ENODATA, lambda: os.getxattr("tagged", "user.a"))
    os.utime("tagged", ns=(1_234_567_891, 1_700_000_001_123_456_789))
    assert os.stat("tagged").st_mtime_ns == 1_700_000_001_123_456_789


def limits() -> None:
    before = os.statvfs(".")
    file = os.open("filler", os.O_RDWR | os.O_CREAT)
    fails(errno.EFBIG, lambda: os.pwrite(file, b"x", 1 << 32))
    assert os.write(file, bytes(1 << 24)) == before.f_bavail * before.f_frsize
    fails(errno.ENOSPC, lambda: os.write(file, b"x"))
    os.ftruncate(file, 0)
    assert os.statvfs(".").f_bavail == before.f_bavail
    fails(errno.ENAMETOOLONG, Path("n" * 256).touch)


def handle_of(path: str) -> bytes:
    handle = ctypes.create_string_buffer(HANDLE_SIZE.to_bytes(4, sys.byteorder), HANDLE_SIZE + 8)
    mount = ctypes.byref(ctypes.c_int())
    checked(LIBC.name_to_handle_at(AT_FDCWD, path.encode(), handle, mount, 0))
    return handle.raw


def opened(handle: bytes) -> int:
    """Opens a handle with the kernel's caches cold. A remount drops those of this mount alone."""
    checked(LIBC.mount(None, b".", None, ctypes.c_ulong(32 | os.statvfs(".").f_flag & 15), None))
    return checked(LIBC.open_by_handle_at(os.open(".", os.O_RDONLY), handle, os.O_RDONLY))


def content_of(handle: bytes) -> bytes:
    with open(opened(handle), "rb") as file:
        return file.read()


def handles() -> None:
    os.makedirs("a/b/c")
    Path("a/b/c/file").write_bytes(b"kept")
    Path("a/doomed").write_bytes(b"doomed")
    file, doomed, directory = map(handle_of, ["a/b/c/file", "a/doomed", "a/b/c"])
    assert content_of(file) == b"kept"
    os.rename("a/b/c/file", "a/b/c/renamed")
    os.rename("a/b", "moved")
    os.link("moved/c/renamed", "moved/c/heir")
    os.unlink("moved/c/renamed")
    assert content_of(file) == b"kept"
    assert os.readlink(f"/proc/self/fd/{opened(directory)}").endswith("/moved/c")
    os.unlink("a/doomed")
    Path("a/doomed").write_bytes(b"another")
    fails(errno.ESTALE, lambda: opened(doomed))


def save_handle() -> None:
    print(handle_of("moved/c/heir").hex())


def open_handle() -> None:
    print(content_of(bytes.fromhex(input())).decode())


os.chdir(sys.argv[2])
globals()[sys.argv[1]]()
