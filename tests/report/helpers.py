"""Reading numbers back from axes, and text from a page."""

import re
from html.parser import HTMLParser

import numpy as np
from matplotlib.figure import Figure

from vna_acq.report import contents
from vna_acq.report.blocks import Plot, Table
from vna_acq.report.svg import figure_of

K1, K2 = 1.959964, 2.447747  # for 95 %, of a real and of a complex value


def axes():
    return Figure().add_subplot()


def edges(area):
    """The x, the lower and the upper edge of an area."""
    x, y = np.concatenate([path.vertices for path in area.get_paths()]).T
    at, place = np.unique(x, return_inverse=True)
    low, high = np.full(len(at), np.inf), np.full(len(at), -np.inf)
    np.minimum.at(low, place, y)
    np.maximum.at(high, place, y)
    return at, low, high


def labelled(ax, label):
    return next(x for x in [*ax.lines, *ax.collections] if x.get_label() == label)


def spans(area):
    return [(min(p.vertices[:, 0]), max(p.vertices[:, 0])) for p in area.get_paths()]


def number(text):
    return float(text.replace("−", "-"))


class Contents:
    """The blocks of one chapter. Its figures are drawn when they are asked for."""

    def __init__(self, record, result, title):
        (chapter,) = (x for x in contents.chapters(record, result) if x.title == title)
        self.blocks = list(chapter.blocks())
        self.text = " ".join(getattr(block, "text", "") for block in self.blocks)

    def _find(self, kind, words):
        return next(x for x in self.blocks if isinstance(x, kind) and words in x.caption)

    def axes(self, words):
        return figure_of(self._find(Plot, words)).axes

    def rows(self, words):
        return self._find(Table, words).rows


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.attributes, self._texts = html, set(), [], []
        self.feed(html)
        self.text = re.sub(r"\s+", " ", " ".join(self._texts))
        self.top = self.text[: self.text.index("Set-up")]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.lasttag != "style":
            self._texts.append(data)
