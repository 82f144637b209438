from pathlib import Path
from typing import Annotated

import typer

from tailwatch.monitor.file_flags import FileFlags
from tailwatch.monitor.flags import Format, FormatFlag, ModelFlags, flag_groups, given
from tailwatch.monitor.run_flags import SessionFlags


@flag_groups
def command(
    file: Annotated[Path, typer.Argument(help="A daily or intraday file.")],
    model: ModelFlags,
    reading: FileFlags,
    session: SessionFlags,
    format: FormatFlag = Format.table,
) -> None:
    """Estimate models on a file, rank them, and forecast the next day."""
    import json

    from tailwatch.monitor import terminal
    from tailwatch.monitor.daily_input import read_days
    from tailwatch.monitor.engine.lineup import Lineup
    from tailwatch.monitor.fitting.fits import fit_all
    from tailwatch.monitor.fitting.records import records
    from tailwatch.monitor.fitting.tables import print_fits
    from tailwatch.monitor.requirements import with_own_measure

    options = session.config(reading, **given(model))
    Lineup(options)  # before the file is read, so that a misspelt model fails at once
    series = read_days(file, reading, options)
    options = with_own_measure(series, options)
    with terminal.progress("Fitting") as advance:
        results = fit_all(series, Lineup(options), model.window, str(file), advance)
    if format is Format.json:
        print(json.dumps(records(results, options), indent=2, allow_nan=False))
    else:
        print_fits(results, options)
    for line in (line for fits in results for line in fits.failure_lines()):
        terminal.note(f"Not fitted: {line}")
