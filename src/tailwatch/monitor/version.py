"""The version that is running."""

from importlib import metadata

try:
    VERSION = metadata.version("tailwatch")
except metadata.PackageNotFoundError:  # run from a checkout, without installing
    VERSION = "unknown"
