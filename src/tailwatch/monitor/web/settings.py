"""The `[http]` table of the config."""

from pydantic import Field

from tailwatch.core.options import Settings


class HttpSettings(Settings):
    host: str = "127.0.0.1"
    port: int = Field(9464, ge=0, le=65535)
