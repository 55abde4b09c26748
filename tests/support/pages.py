"""Writing reports, and reading them back as a browser would."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

from lpauction import read_auctions
from lpauction.report.html.page import write_report

AWKWARD = [
    "<script>alert(1)</script>",
    r"$\frac{a$",
    "_hidden",
    "東京" * 30,
    "W" * 200,
    "bell\x07\u202e",
    '"><img src=x>',
]


def named_log(names, count):
    """Draw auctions of four bidders each from among ``names``."""
    draw = np.random.default_rng(0)
    chosen = np.concatenate([draw.choice(len(names), 4, replace=False) for _ in range(count)])
    rows = {
        "auction": np.arange(4 * count) // 4,
        "bidder": np.array(names, dtype=object)[chosen],
        "bid": draw.gamma(5, size=4 * count),
    }
    return read_auctions(pd.DataFrame(rows), [1, 0.6, 0.3])


class Page(HTMLParser):
    """A report's tags, and its text by the class or the tag that holds it."""

    def __init__(self, path):
        super().__init__()
        self.path, self.tags, self.texts, self._holder = path, set(), {}, ""
        self.feed(path.read_text(encoding="utf-8"))
        [self.headline] = self.texts["h1"]
        self.findings = self.texts["finding"]
        self.text = " ".join(text for texts in self.texts.values() for text in texts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self._holder = dict(attrs).get("class") or tag

    def handle_data(self, data):
        if data.strip() and self._holder != "style":
            self.texts.setdefault(self._holder, []).append(data)


def report(folder, auctions, result, **options):
    write_report(folder / "report.html", auctions, result, **options)
    return Page(folder / "report.html")
