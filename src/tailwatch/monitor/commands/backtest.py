from pathlib import Path
from typing import Annotated

import typer

from tailwatch.monitor.file_flags import FileFlags
from tailwatch.monitor.flags import ModelFlags, flag_groups, given
from tailwatch.monitor.result_flags import ResultFlags


@flag_groups
def command(
    file: Annotated[Path, typer.Argument(help="A daily or intraday file.")],
    results: ResultFlags,
    model: ModelFlags,
    reading: FileFlags,
    forecasts: Annotated[Path | None, typer.Option(help="Write every forecast here.", metavar="OUT.csv")] = None,
    positions: Annotated[Path | None, typer.Option(help="Also test this file's portfolios.", metavar="FILE")] = None,
) -> None:
    """Roll models over history as the monitor would have, then test and rank their forecasts."""
    from tailwatch.monitor import terminal
    from tailwatch.monitor.daily_input import read_days
    from tailwatch.monitor.report.provenance import Provenance
    from tailwatch.monitor.rolling import roll
    from tailwatch.monitor.validation.delivery import check_destinations, deliver, write_forecasts
    from tailwatch.monitor.validation.forecasts import Forecasts
    from tailwatch.monitor.validation.scoring import score

    options, rule = model.options(), results.unscored_days_are_hits
    check_destinations([forecasts, results.report], [file, positions])
    series = read_days(file, reading)
    with terminal.progress("Forecasting") as advance:
        frame = roll(series, options, advance, positions)
    if forecasts:
        write_forecasts(frame[frame["horizon"] == options.horizon], options.side, forecasts)
    with terminal.progress("Scoring") as advance:
        rolled = Forecasts.from_frame(frame, options.side)
        validation = score(rolled, horizon=options.horizon, unscored_days_are_hits=rule, on_progress=advance)
    settings = {**options.model_dump(), **given(reading), "unscored_days_are_hits": rule}
    files = (file, positions) if positions else (file,)
    deliver(validation, results, Provenance("backtest", files, settings, subject=options.models[0]))
