"""The page that compares the methods says what its requests give."""

import json
import re

from tests.support import ROOT, analyse, estimate

WAYS = {
    "Stomachs": ("daily-ration/evacuation", "daily_ration", 1),
    "Empirical Q/B": ("qb/empirical", "qb", 100 / 365),
    "Bioenergetics": ("budget/fish", "mean_ration", 1),
}


def test_the_table_follows_from_the_requests():
    page = (ROOT / "docs/three-ways.md").read_text(encoding="utf-8")
    requests = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    for (method, (path, name, factor)), request in zip(WAYS.items(), requests, strict=True):
        row = estimate(analyse(path, **json.loads(request)), name)
        value, lower, upper = (factor * row[field] for field in ("value", "lower", "upper"))
        assert f"| {method} | {value:.1f} | {lower:.1f} to {upper:.1f} |" in page
