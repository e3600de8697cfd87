"""Reads a report as a browser would, and refuses one that needs anything but itself."""

from base64 import b64decode
from html.parser import HTMLParser
from io import BytesIO

from PIL import Image


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.images, self.animations, self.rows, self._words = {}, [], [], []
        self._in_cell = False
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._words).split())
        assert "url(" not in self.text

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        assert tag not in ("script", "link", "iframe", "object")
        assert given.get("href", "#").startswith("#")
        if address := given.get("src") or given.get("srcset"):
            assert address.startswith("data:image/")
            image = Image.open(BytesIO(b64decode(address.partition(",")[2])))
            if tag == "img":
                self.images[given["alt"]] = image
            else:
                self.animations.append(image)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self._in_cell = True
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self._words.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data
