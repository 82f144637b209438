"""The flags that say how to read a file."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tailwatch.monitor.flags import given, validated

if TYPE_CHECKING:
    from tailwatch.connectors.files.options import FileOptions


def _file(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False, rich_help_panel="File options")


@dataclasses.dataclass(frozen=True)
class FileFlags:
    calendar: Annotated[str, _file("The exchange's calendar. Default: XNYS.")] = "XNYS"
    tz: Annotated[str | None, _file("Zone of stamps that have none. Default: the calendar's.")] = None
    symbol: Annotated[str | None, _file("Names a file's only symbol, or picks one of many.")] = None
    percent: Annotated[bool | None, _file("Returns are in percent.", "--percent")] = None
    bar_stamp: Annotated[str | None, _file("Whether a bar is stamped at its start (default) or end.")] = None
    columns: Annotated[str | None, _file("Column names for a file without a header.")] = None

    def options(self) -> "FileOptions":
        from tailwatch.connectors.files.options import FileOptions

        values = given(self)
        del values["calendar"]
        return validated(FileOptions, values)
