"""Whether a daily file has what the models that the user named need."""

from collections.abc import Sequence

import numpy as np

from tailwatch.core.days import COLUMNS, DailySeries
from tailwatch.core.errors import InputError
from tailwatch.monitor.engine.lineup import Lineup


def check_columns(series: Sequence[DailySeries], lineup: Lineup) -> None:
    """One symbol that lacks a measure is left to the stand-in. If all do, the user has asked for the wrong thing."""
    for name in lineup.named:
        for column in lineup.models[name].needs if name in lineup.models else ():
            if all(np.isnan(each.values[:, COLUMNS.index(column)]).all() for each in series):
                raise InputError(
                    f"{name} needs `{column}`, which the file lacks. Give it intraday data, name another "
                    "measure with --measure, or choose a model of returns alone, such as gjr-skewt."
                )
