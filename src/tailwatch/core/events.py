"""What the engine publishes. An event's id is a function of its key, so a repeat can be told."""

from typing import Any

VERSION = 1

# One JSON object. What is missing is None, never NaN. The kinds are listed in docs/events.md.
Event = dict[str, Any]


def event(kind: str, symbol: str, date: str, key: str = "", /, **fields: Any) -> Event:
    """`key` is whatever else tells this event from others of its kind, symbol and date."""
    # The symbol is users' text and may hold any separator, so it comes last.
    return {
        "id": f"{kind}|{date}|{key}|{symbol}",
        "kind": kind,
        "version": VERSION,
        "symbol": symbol,
        "date": date,
        **fields,
    }
