"""`make reproduce`: rebuilds docs/validation.md, or only the sections named.

A section is a module in `sections` whose `build()` returns its Markdown, heading included.
"""

import importlib
import pkgutil
import sys
import time

from tests.reproduce import document, sections
from tests.support.needs import PROJECT

PAGE = PROJECT / "docs" / "validation.md"


def main(chosen):
    known = [module.name for module in pkgutil.iter_modules(sections.__path__)]
    if unknown := set(chosen) - set(known):
        sys.exit(f"No section is named {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}.")
    for name in chosen or known:
        print(f"Building {name}", file=sys.stderr, end="... ", flush=True)
        started = time.monotonic()
        text = importlib.import_module(f"{sections.__name__}.{name}").build()
        kept = document.sections_of(PAGE.read_text("utf-8")) if PAGE.exists() else {}
        PAGE.write_text(document.page({each: kept[each] for each in known if each in kept} | {name: text}), "utf-8")
        print(f"{time.monotonic() - started:.0f} s", file=sys.stderr)


main(sys.argv[1:])
