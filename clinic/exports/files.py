"""Puts an export where the user asked: whole or not at all, and readable by that user alone."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from instruments.errors import InputError

Write = Callable[[bytes], None]


@contextmanager
def writing(paths: Sequence[Path | None]) -> Iterator[list[Write]]:
    """A function for each path; None is standard output. No file is replaced until all are written."""
    with ExitStack() as stack:
        outputs = [_Output(path, stack) for path in paths]
        yield [output.write for output in outputs]
        for output in outputs:
            output.flush()
        for output in outputs:
            output.publish()


@contextmanager
def new_folder(path: Path) -> Iterator[None]:
    """Removed again if nothing comes to be in it."""
    with explained(path):
        path.mkdir(mode=0o700)
    try:
        yield
    finally:
        with suppress(OSError):
            path.rmdir()


def is_stream(path: Path) -> bool:
    """A device or a named pipe, which must be written to and not replaced."""
    # These lead to a plain file when the shell has redirected them.
    if path == Path("/dev/stdout") or path.parent == Path("/dev/fd"):
        return True
    with explained(path):
        return path.exists() and not (path.is_file() or path.is_dir())


def refuse_own_files(path: Path, *own: Path) -> None:
    with explained(path):
        if path.is_file() and any(each.exists() and path.samefile(each) for each in own):
            raise InputError(f"{path}: the study needs this file. Give -o another name.")


@contextmanager
def explained(path: Path | None) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(
            f"{path or 'standard output'}: cannot be written ({cause}). Give -o another path."
        ) from None


class _Output:
    def __init__(self, path: Path | None, stack: ExitStack) -> None:
        self._path, self._file = path, sys.stdout.buffer
        self._move: tuple[Path, Path] | None = None
        if path is None:
            return
        with explained(path):
            if path.is_dir():
                raise InputError(f"{path}: this is a folder. Give -o a file's name.")
            if is_stream(path):
                self._file = path.open("wb")
            else:
                target = path.resolve()
                if target.exists() and not os.access(target, os.W_OK):
                    raise InputError(f"{path}: this file is read-only. Give -o another path.")
                descriptor, name = tempfile.mkstemp(".part", ".checkback-", target.parent)
                self._file, self._move = os.fdopen(descriptor, "wb"), (Path(name), target)
        stack.callback(self._discard)

    def write(self, chunk: bytes) -> None:
        with explained(self._path):
            self._file.write(chunk)

    def flush(self) -> None:
        with explained(self._path):
            self._file.flush()
            if self._move:
                os.fsync(self._file.fileno())
                self._file.close()

    def publish(self) -> None:
        if self._move:
            with explained(self._path):
                self._move[0].replace(self._move[1])

    def _discard(self) -> None:
        # After a full disk, closing fails as the write did, which has been reported.
        with suppress(OSError):
            self._file.close()
        if self._move:
            self._move[0].unlink(missing_ok=True)
