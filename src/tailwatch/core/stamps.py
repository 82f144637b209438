"""Stamps as text."""

import numpy as np


def stamp_label(time: int) -> str:
    """ISO 8601 in UTC, with as many decimals as the stamp has."""
    seconds, fraction = str(np.datetime64(time, "ns")).split(".")
    fraction = fraction.rstrip("0")
    return f"{seconds}.{fraction}Z" if fraction else f"{seconds}Z"
