"""Writing files so that nothing is lost: not by an interruption, and not to another run."""

import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dhmara_gym.errors import InputError


def is_stream(path: str | Path) -> bool:
    """Whether `path` is a pipe, a device or an open descriptor. Those are written to, never replaced."""
    target = Path(path)
    if _descriptor(target) is not None:
        return True
    return target.exists() and not (target.is_file() or target.is_dir())


def check_writable(path: str | Path) -> None:
    """Refuse a path that cannot be written, before any long work is done for it."""
    target = Path(path)
    try:
        mode = target.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        mode = 0
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    if stat.S_ISDIR(mode):
        raise InputError(f"{target}: is a folder, not a file")
    if _descriptor(target) is not None:
        return
    if stat.S_ISBLK(mode) or stat.S_ISSOCK(mode):
        raise InputError(f"{target}: is a disk or a socket, not a file")
    if mode and not os.access(target, os.W_OK):
        raise InputError(f"{target}: is read-only")
    if is_stream(target):
        return
    folder = target.resolve().parent if target.is_symlink() else target.parent
    if not folder.is_dir():
        raise InputError(f"{target}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{target}: the folder {folder} is not writable")


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, whose content goes to `path` if the block succeeds."""
    check_writable(path)
    deliver = _pouring if is_stream(path) else _replacing
    with naming_errors(path), deliver(Path(path)) as scratch:
        yield scratch


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_bytes(path: str | Path, data: bytes) -> None:
    """Write bytes atomically."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(data)


@contextmanager
def naming_errors(path: str | Path) -> Iterator[None]:
    """Put `path` in the system's errors. That of a full disk names no file by itself."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs from a folder or a file, which is made if it is missing.

    The lock ends with the process, however that ends. Some network disks give no such lock.
    """
    import filelock  # only the commands that write results need it

    with ExitStack() as stack:
        if sys.platform != "win32":
            descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, descriptor)
        try:
            if sys.platform == "win32":  # it cannot lock a folder, and a locked file could not be written
                ours = stack.enter_context(filelock.FileLock(f"{path.resolve()}.lock", timeout=0)).is_locked
            else:
                ours = filelock.lock_descriptor(descriptor, blocking=False)
                ours = ours and os.path.samestat(os.fstat(descriptor), path.stat())  # it may be replaced
        except (filelock.Timeout, FileNotFoundError):
            ours = False
        except OSError:  # a disk without locks
            ours = True
        if not ours:
            raise InputError(f"{path}: is in use by another run; wait for it, or choose another output")
        yield


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(8)}{path.suffix}")
    try:
        scratch.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        yield scratch
        with scratch.open("ab") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # there is no old file, or its disk has no permissions
            shutil.copymode(target, scratch)
            if sys.platform != "win32":
                os.chown(scratch, -1, target.stat().st_gid)
                os.chown(scratch, target.stat().st_uid, -1)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _pouring(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, f"scratch{path.suffix}")
        yield scratch
        descriptor = _descriptor(path)
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            stream.write(scratch.read_bytes())


def _descriptor(path: Path) -> int | None:
    """The number behind a name such as /dev/stdout, which a shell may have pointed at a user's file."""
    if not path.exists():
        return None
    if path.name.isdecimal() and path.parent.resolve() == Path("/dev/fd").resolve():
        return int(path.name)
    return _descriptor(path.parent / path.readlink()) if path.is_symlink() else None


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet shows, and does not run as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky else text
