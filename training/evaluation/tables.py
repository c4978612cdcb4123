"""Tables of figures, as Markdown and as JSON."""

from __future__ import annotations

import json
from pathlib import Path

from nms_core.files import written_whole

Tables = dict[str, dict[str, dict[str, float]]]  # by title, row and column


def report(tables: Tables, path: Path | None) -> None:
    """Print the tables, and write them to `path` if there is one."""
    for title, rows in tables.items():
        columns = list(next(iter(rows.values())))
        print(f"| {title} | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
        for name, row in rows.items():
            cells = [f"{value:.{0 if value >= 100 or value % 1 == 0 else 2}f}" for value in row.values()]
            print(f"| {name} | {' | '.join(cells)} |")
        print()
    if path:
        with written_whole(path) as scratch:
            scratch.write_text(json.dumps(tables, indent=1), encoding="utf-8")
