"""The one writer of the files that the app makes.

A file is written as a draft beside its place, and gets its name in one step. It never replaces an input, or a file
that the app cannot show it wrote. To show that, the app's folder has a note of each file's size and time.
"""

import contextlib
import ctypes
import errno
import filecmp
import functools
import itertools
import os
import secrets
import shutil
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from fingerprint_app import locations
from fingerprint_app.errors import Cancelled, FingerprintAppError

_DRAFTS = ".fingerprint-app-{}.partial"
_ABANDONED_S = 86_400  # A draft that has not grown for so long was left by a kill.
_LINUX_HERE = -100
_LINUX_NO_REPLACE = 1
_MACOS_EXCLUSIVE = 4
_MACOS_RIGHTS_AND_ATTRIBUTES = 1 | 4
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)
_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk is full",
    errno.EFBIG: "the disk is full, or takes no file of this size",
}


def save(path: Path, content: bytes) -> None:
    """Write a file under this very name, whole or not at all. A link is followed, and a pipe or a device written to."""
    with explained(path):
        if path.exists() and not path.is_file():
            path.write_bytes(content)
            return
        target = locations.absolute(path)
        with draft_for(target) as draft:
            draft.write_bytes(content)
            with _one_writer():
                require_free(path)
                _note(draft, target)
                if target.exists():
                    swap_in(draft, target)
                else:
                    move(draft, target)


def save_own(path: Path, content: bytes) -> None:
    """Write a file in the app's own folder, whole or not at all. Only the user can read it."""
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft_for(path, mode=0o600) as draft:
            draft.write_bytes(content)
            flush(draft)
            draft.replace(path)


def add(draft: Path, path: Path) -> Path:
    """Give a draft this name, or else the same with a number, and return that. An equal file there stands for it."""
    flush(draft)
    for name in numbered_names(path):
        with contextlib.suppress(FileExistsError):
            move(draft, name)
            _note(name, name)
            break
        if name.is_file() and filecmp.cmp(draft, name, shallow=False):
            break
    return name


def require_free(path: Path, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Raise unless `save` may use this name. A long job asks before it begins."""
    if locations.is_missing(path):
        return
    if any(not locations.is_missing(os.fspath(one)) and path.samefile(one) for one in inputs):
        raise FingerprintAppError(f"{path} is an input of this job, and will not be replaced; choose another name")
    if path.stat().st_size and not is_ours(path):
        raise FingerprintAppError(
            f"{path} was not written by this app, or has changed since, and will not be replaced; "
            "choose another name, or delete it first"
        )
    if not os.access(path, os.W_OK):
        raise FingerprintAppError(f"{path} cannot be written: it is read-only")


def is_ours(path: Path) -> bool:
    """Whether the app wrote this file, and nothing has changed it since."""
    try:
        return _stamp(path) in _note_of(path).read_text().split()
    except OSError:
        return False


@contextlib.contextmanager
def draft_for(path: Path, *, owner: str = "", mode: int = 0o666) -> Iterator[Path]:
    """Yield a new, empty file beside this one. It is removed again unless it has been given a name.

    An `owner` that holds a lock gets the same draft each time, so that it can clear up after a kill.
    """
    _sweep(path.parent)
    draft = draft_name(path, owner or secrets.token_hex(8))
    draft.unlink(missing_ok=True)
    draft.touch(mode, exist_ok=False)
    try:
        yield draft
    except Cancelled:
        raise
    except Exception:
        _require_room(draft)
        raise
    finally:
        draft.unlink(missing_ok=True)


def draft_name(path: Path, owner: str) -> Path:
    return path.with_name(_DRAFTS.format(f"{owner}-{zlib.crc32(os.fsencode(path.name)):08x}"))


def swap_in(draft: Path, path: Path, mtime_ns: int | None = None) -> None:
    """Replace a file by its successor, which takes over its owner, rights and extended attributes."""
    old = path.stat()
    written_ns = draft.stat().st_mtime_ns
    flush(draft)
    with contextlib.suppress(AttributeError, OSError):
        os.chown(draft, old.st_uid, old.st_gid)
    with contextlib.suppress(PermissionError):  # A drive that knows no rights.
        shutil.copystat(path, draft)
    if sys.platform == "darwin":
        ctypes.CDLL(None).copyfile(os.fsencode(path), os.fsencode(draft), None, _MACOS_RIGHTS_AND_ATTRIBUTES)
    with contextlib.suppress(PermissionError):
        os.utime(draft, ns=(old.st_atime_ns, written_ns if mtime_ns is None else mtime_ns))
    draft.replace(path)


def move(old: Path, new: Path) -> None:
    """Rename a file, never over another. Raises OSError, also across drives, where a copy could be cut short."""
    if sys.platform == "win32":  # Windows never replaces by itself.
        old.rename(new)
        return
    system = ctypes.CDLL(None, use_errno=True)
    names = (os.fsencode(old), os.fsencode(new))
    ctypes.set_errno(errno.ENOSYS)
    if hasattr(system, "renamex_np"):
        failed = system.renamex_np(*names, _MACOS_EXCLUSIVE)
    elif hasattr(system, "renameat2"):
        failed = system.renameat2(_LINUX_HERE, names[0], _LINUX_HERE, names[1], _LINUX_NO_REPLACE)
    else:
        failed = True
    if not failed:
        return
    code = errno.EEXIST if os.path.lexists(new) else ctypes.get_errno()
    if code not in _UNSUPPORTED:
        raise OSError(code, os.strerror(code))
    old.rename(new)  # Some drives cannot refuse by themselves, but the name was free a moment ago.


def numbered_names(path: Path) -> Iterator[Path]:
    """Yield a name, and then the same with (2), (3) and so on."""
    yield path
    for number in itertools.count(2):
        yield path.with_stem(f"{path.stem} ({number})")


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write into an error that names the file and the cause."""
    try:
        yield
    except OSError as error:
        why = cause(error) if path.parent.is_dir() else "its folder does not exist"
        raise FingerprintAppError(f"{path} cannot be written: {why}") from None


def cause(error: Exception) -> str:
    """Say why a file could not be written or changed, whatever was raised."""
    if isinstance(error, FingerprintAppError):
        return str(error)
    if not isinstance(error, OSError):
        return f"it could not be handled: {type(error).__name__}: {error}"
    known = _NO_ROOM | {errno.ENOENT: "the file is gone"}
    return known.get(error.errno or 0) or str(error.strerror or error).lower()


def _require_room(draft: Path) -> None:
    """Raise if a draft cannot grow. libsndfile, FFmpeg and mutagen each hide a full disk behind an error of theirs."""
    try:
        with draft.open("ab") as file:
            file.write(bytes(1 << 16))
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise


def flush(draft: Path) -> None:
    with draft.open("r+b") as file:
        os.fsync(file.fileno())


@functools.cache
def _sweep(folder: Path) -> None:
    """Remove abandoned drafts, once for each folder."""
    with contextlib.suppress(OSError):
        for draft in folder.glob(_DRAFTS.format("*") + "*"):
            if time.time() - draft.stat().st_mtime > _ABANDONED_S:
                draft.unlink()


def _note_of(path: Path) -> Path:
    return locations.home() / "written" / locations.key_of(path)


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}"


def _note(written: Path, path: Path) -> None:
    """Note that the file at `path` is ours: as it is now, or as `written`. A kill may come between the two."""
    with contextlib.suppress(OSError):  # Without a note, the file is only never replaced.
        stamps = {_stamp(file) for file in (written, path) if file.exists()}
        _note_of(path).parent.mkdir(parents=True, exist_ok=True)
        _note_of(path).write_text(" ".join(stamps))


@contextlib.contextmanager
def _one_writer() -> Iterator[None]:
    """Keep a file and its note in step when two programs write the same name."""
    import filelock  # Late, since most commands write nothing.

    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            held.enter_context(filelock.FileLock(locations.home() / "written" / "lock"))
        yield
