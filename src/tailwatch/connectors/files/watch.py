"""Notices that a file has been written again."""

from pathlib import Path


class FileWatch:
    """Make it before the first read, so that no change is missed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._seen = self._reported = self._version()

    def has_changed(self) -> bool:
        """True once for each change, and only when the file has rested since the call before."""
        previous, self._seen = self._seen, self._version()
        if self._seen != previous or self._seen == self._reported:
            return False
        self._reported = self._seen
        return True

    def _version(self) -> tuple[int, ...]:
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns
