"""The Markdown of docs/validation.md."""

import re
import textwrap

# A section that is not listed comes after these.
ORDER = ["size_and_power", "reference", "contino", "gabrielsen", "wang", "faes", "shih"]
ORDER += ["default_model", "default_choice", "challenger", "dow"]

INTRODUCTION = """\
# Validation

Tailwatch's figures beside those of the papers that it implements, on the nearest data to hand, and the default model's
record. `make reproduce` writes this page, and `make reproduce ARGS=wang` rebuilds one section. Every "Holds" is
computed from the figures.

The market data is read from `../shared/data`, which the project does not ship. Runs are seeded, though another
processor or library version can move an optimiser's last digits, and with them a hit.
[Backtesting](backtesting.md) explains the tests and scores.
"""


def page(sections):
    names = [name for name in ORDER if name in sections] + sorted(set(sections) - set(ORDER))
    titles = [sections[name].partition("\n")[0].removeprefix("## ") for name in names]
    contents = "".join(f"- [{title}](#{_anchor(title)})\n" for title in titles)
    return "\n".join([INTRODUCTION, contents, *(f"<!-- {name} -->\n{sections[name].strip()}\n" for name in names)])


def _anchor(title):
    return re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")


def sections_of(text):
    parts = re.split(r"^<!-- (\w+) -->\n", text, flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def section(title, *blocks):
    return "\n\n".join([f"## {title}", *map(_wrapped, blocks)])


def _wrapped(block):
    """A paragraph is one line; tables and lists stay as they are."""
    return block if "\n" in block else textwrap.fill(block, 120, break_long_words=False, break_on_hyphens=False)


def table(header, rows, text_columns=1):
    rule = ["---" if index < text_columns else "---:" for index in range(len(header))]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, rule, *rows])


def findings(*rows):
    """Each row is the paper's claim, whether it holds on our figures, and those figures."""
    lines = [(claim, "Yes" if holds else "**No**", evidence) for claim, holds, evidence in rows]
    return table(["The paper finds", "Holds", "On our data"], lines, text_columns=3)
