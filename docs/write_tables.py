"""Fills the marked blocks of the pages in this folder from the registry and the settings.

python -m docs.write_tables
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ingesta.analyses.frame.catalogue import describe
from ingesta.analyses.registry import ANALYSES
from ingesta.cli.analysis_help import own_fields
from ingesta.settings import Settings

PAGES = sorted(Path(__file__).parent.glob("*.md"))
BLOCK = re.compile(r"(<!-- (settings|reference)([^>]*)-->\n).*?(<!-- end -->)", re.DOTALL)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in row)} |\n"
        for row in (header, ["---"] * len(header), *rows)
    ]
    return "".join(lines) if len(lines) > 2 else ""


def reference(path: str) -> str:
    entry = describe(ANALYSES[path])
    roles = [
        (
            f"`{role['name']}`" + " (needed)" * role["required"],
            role.get("unit", "" if role["type"] == "number" else role["type"]),
            role["description"]
            + (f" One of {', '.join(role['choices'])}." if role["choices"] else "")
            + (f" Default {role['default']:g}." if "default" in role else ""),
        )
        for role in entry["roles"]
    ]
    parts = [
        f"<details><summary><code>{path}</code>: {entry['title']}</summary>\n",
        table(("role", "unit", "meaning"), roles),
        table(("model", "meaning"), ((f"`{model['name']}`", model["description"]) for model in entry["models"])),
        table(("field", "meaning"), ((f"`{name}`", about) for name, about in own_fields(ANALYSES[path]))),
        table(
            ("estimate", "unit", "meaning"),
            ((f"`{o['name']}`", o.get("unit", ""), o["description"]) for o in entry["outputs"]),
        ),
        f"Intervals: {', '.join(entry['intervals'])}. Sources:\n",
        "".join(f"- {citation}\n" for citation in entry["citations"]),
        "</details>\n",
    ]
    return "\n".join(filter(None, parts))


def settings() -> str:
    def default(value: object) -> str:
        return (
            f"{value:,g}" if type(value) is float else f"{value:,}" if type(value) is int else str(value or "").lower()
        )

    fields = sorted(Settings.model_fields.items(), key=lambda item: item[0].startswith("max_"))
    rows = ((f"`{name.upper()}`", "" if f.default_factory else default(f.default), f.description) for name, f in fields)
    return table(("setting", "default", "meaning"), rows)


def filled(text: str) -> str:
    def block(match: re.Match[str]) -> str:
        content = settings() if match[2] == "settings" else "\n".join(map(reference, match[3].split()))
        return f"{match[1]}{content}\n{match[4]}"

    return BLOCK.sub(block, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page.read_text()))
