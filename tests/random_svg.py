"""Seeded SVG drawings, and how far a shape differs from what resvg renders."""

import io

import numpy as np
import resvg_py
import scipy.ndimage
from PIL import Image


def wrong_pixels(text, shape, box, pixels=400, paper=255):
    """Those that are plainly ink or paper and that the shape has the other way; and the inked."""
    grey = f"rgb({paper},{paper},{paper})"
    png = resvg_py.svg_to_bytes(
        text, background=grey, width=pixels, dpi=96, skip_system_fonts=True, languages=["en"]
    )
    colours = np.asarray(Image.open(io.BytesIO(bytes(png))).convert("RGB"), dtype=int)
    contrast = np.abs(colours - paper).max(axis=2)
    rows, columns = contrast.shape
    left, top, width, height = box
    x = left + width * (np.arange(columns) + 0.5) / columns
    y = top + height * (1 - (np.arange(rows) + 0.5) / rows)
    x, y = np.meshgrid(x, y)
    inside = np.zeros(x.shape, bool) if shape is None else shape.contains(x, y)
    ink, blank = contrast > 8, contrast < 2
    wrong = (ink & ~inside) | (blank & inside)
    # Along an edge, smoothing decides, so only patches count.
    return int(scipy.ndimage.binary_erosion(wrong, np.ones((3, 3))).sum()), int(ink.sum())


class Drawing:
    """On a page of 100 × 100. With `coarse` numbers, edges often coincide and touch.

    It avoids what resvg renders against the standard: percentages on or in a used symbol, two
    important declarations of one property, and a bounding box with a lone moveto.
    """

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.coarse = seed % 2 == 0
        self.definitions, self.count, self.symbols = [], 0, 0
        body = "".join(self.element(2) for _ in range(4))
        selectors = self.rng.choice([".a", ".b", "g>.a", "path", "g rect", "rect.b"], 3)
        rules = "".join(
            f"{selector}{{{':'.join(self.property())}{weight}}}"
            for selector, weight in zip(selectors, (" !important", "", ""), strict=True)
        )
        self.text = (
            '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
            f'viewBox="0 0 100 100">{body}<defs>{"".join(self.definitions)}</defs>'
            f"<style>{rules}</style></svg>"
        )

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return self.rng.random() < probability

    def number(self, low=0, high=100):
        value = self.rng.uniform(low, high)
        return int(10 * np.ceil(value / 10)) if self.coarse else round(value, 3)

    def numbers(self, count, low=0, high=100):
        return self.pick(" ", ",", " , ").join(str(self.number(low, high)) for _ in range(count))

    def lengths(self, names, low, high):
        def length():
            unit, size = self.pick(*[("", 1)] * 5, ("%", 1), ("pt", 4 / 3), ("in", 96), ("px", 1))
            unit = "" if unit == "%" and self.symbols else unit
            return f"{self.number(low, high) / size}{unit}"

        return "".join(f' {name}="{length()}"' for name in names.split())

    def path(self):
        counts = {"L": 2, "H": 1, "V": 1, "C": 6, "S": 4, "Q": 4, "T": 2, "M": 2, "Z": 0, "A": 2}
        data = "M" + self.numbers(2)
        for letter in self.rng.choice(list("LHVCSSQTTAAMZ"), self.rng.integers(3, 9)):
            relative = self.chance(0.5)
            data += letter.lower() if relative else letter
            if letter == "A":
                flags = self.pick("00", "0 1 ", "1,0,", "11")
                data += f"{self.numbers(2, 5, 50)} {self.number(0, 180)} {flags}"
            data += self.numbers(counts[letter], *((-40, 40) if relative else (0, 100)))
            data += f"l{self.numbers(2, 5, 30)}" if letter == "M" else ""
        return data

    def shape(self, attributes):
        kind = self.pick("path", "path", "rect", "rect", "circle", "ellipse", "polygon", "polyline")
        if kind == "path":
            geometry = f' d="{self.path()}"'
        elif kind == "rect":
            geometry = self.lengths("x y", 0, 50) + self.lengths("width height", 10, 60)
            geometry += self.lengths(self.pick("", "", "rx ry"), 1, 30)
            geometry += "" if "rx" in geometry else self.pick("", ' rx="4"', ' ry="5"')
        elif kind in ("circle", "ellipse"):
            geometry = self.lengths("cx cy", 10, 80)
            geometry += self.lengths("r" if kind == "circle" else "rx ry", 5, 40)
        else:
            geometry = f' points="{self.numbers(2 * self.rng.integers(3, 8))}"'
        return f"<{kind}{geometry}{attributes}/>"

    def transform(self):
        steps = [
            f"translate({self.numbers(self.pick(1, 2), -25, 20)})",
            f"rotate({self.pick(90, 45, self.number(-90, 90))} 50 50)",
            f"scale({self.pick('.5', '1.25 .75', '1.5')})",
            f"skew{self.pick('X', 'Y')}({self.number(-30, 20)})",
            "matrix(-1 0 0 1 100 0)",
        ]
        return f' transform="{" ".join(self.rng.choice(steps, self.pick(1, 2)))}"'

    def property(self):
        return self.pick(
            *[("fill", c) for c in ("black", "#fff", "white", "none", "transparent", "red")],
            *[("fill", c) for c in ("rgb(0%,50%,100%)", "currentColor", "#0008")],
            *[("fill-rule", rule) for rule in ("evenodd", "evenodd", "nonzero")],
            *[("visibility", value) for value in ("hidden", "visible")],
            *[(name, value) for name in ("opacity", "fill-opacity") for value in ("0", "1")],
            *[("display", "none"), ("color", "white"), ("clip-rule", "evenodd")],
        )

    def define(self, tag, attributes, content):
        self.count += 1
        self.definitions.append(f'<{tag} id="d{self.count}"{attributes}>{content}</{tag}>')
        return f"#d{self.count}"

    def clip(self, nested=True):
        content = "".join(
            self.shape(self.pick("", ' clip-rule="evenodd"', ' fill="none"', self.transform()))
            for _ in range(self.pick(1, 2))
        )
        attributes = self.transform() if self.chance(0.3) else ""
        attributes += self.clip(False) if nested and self.chance(0.2) else ""
        return f' clip-path="url({self.define("clipPath", attributes, content)})"'

    def relative_clip(self):
        disc = '<circle cx=".4" cy=".6" r=".5"/>'
        link = self.define("clipPath", ' clipPathUnits="objectBoundingBox"', disc)
        return f' clip-path="url({link})"'

    def mask(self):
        content = '<rect width="90" height="90" style="fill:#fff"/>' + self.shape("")
        region = ' maskUnits="userSpaceOnUse"' + self.lengths("x y", 0, 30)
        region += self.lengths("width height", 50, 100)
        return f' mask="url({self.define("mask", region, content)})"'

    def attributes(self, effects=True):
        text = ' {}="{}"'.format(*self.property()) if self.chance(0.4) else ""
        text += ' style="{}:{}"'.format(*self.property()) if self.chance(0.2) else ""
        text += self.pick("", "", "", ' class="a"', ' class="b a"')
        if effects:
            text += self.transform() if self.chance(0.4) else ""
            text += self.clip() if self.chance(0.15) else ""
            text += self.mask() if self.chance(0.1) else ""
        return text

    def viewport(self):
        align = self.pick("none", "xMinYMax", "xMidYMid", "xMaxYMin slice", "xMidYMax slice")
        box = f' viewBox="{self.numbers(2, -10, 20)} {self.numbers(2, 50, 100)}"'
        overflow = self.pick("", "", ' overflow="visible"')
        return f'{box} preserveAspectRatio="{align}"{overflow}'

    def element(self, depth):
        kind = (
            self.pick(*["shape"] * 4, "g", "svg", "use", "symbol", "switch") if depth else "shape"
        )
        if kind == "shape":
            relative = self.chance(0.1)
            return self.shape(self.relative_clip() if relative else self.attributes())
        self.symbols += kind == "symbol"
        content = "".join(self.element(depth - 1) for _ in range(self.pick(1, 2)))
        place, size = self.lengths("x y", -10, 30), self.lengths("width height", 40, 80)
        self.symbols -= kind == "symbol"
        if kind == "svg":
            return f"<svg{place}{size}{self.viewport()}{self.attributes(False)}>{content}</svg>"
        if kind == "use":
            link = self.define("g", self.attributes(), content)
            return f'<use xlink:href="{link}"{place}{self.attributes()}/>'
        if kind == "symbol":
            link = self.define("symbol", self.viewport(), content)
            return f'<use href="{link}"{place}{size}{self.attributes(False)}/>'
        if kind == "switch":
            test = self.pick('systemLanguage="de"', 'systemLanguage="fr, en-GB"')
            content = self.shape(" " + self.pick(test, 'requiredExtensions="urn:x"')) + content
        return f"<{kind}{self.attributes()}>{content}</{kind}>"
