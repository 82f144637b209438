"""What a user says about a file that the file cannot say for itself."""

from typing import Literal

from tailwatch.core.options import Settings


class FileOptions(Settings):
    tz: str | None = None
    symbol: str | None = None
    percent: bool = False
    bar_stamp: Literal["start", "end"] | None = None
    columns: str | None = None
