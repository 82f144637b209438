"""The `[alerts]` table of the config."""

from tailwatch.core.options import Settings


class AlertSettings(Settings):
    pass
