from pathlib import Path
from typing import Annotated

import typer


def command(
    config: Annotated[Path, typer.Option("--config", "-c", help="The config file.")] = Path("tailwatch.toml"),
) -> None:
    """Run the daemon, on Kafka or on a growing file."""
    from tailwatch.monitor.book import Book
    from tailwatch.monitor.config import load_config
    from tailwatch.monitor.daemon import configured_work, serve
    from tailwatch.monitor.logs import configure_logs

    configure_logs()
    book = Book(load_config(config))
    serve(book, configured_work(book))
