"""An SVG sheet, and the few shapes that the drawings need."""

from html import escape

INK, FAINT = "#1c2128", "#6a737d"
RED, BLUE, GREEN, AMBER = "#c62828", "#1458b8", "#1b7a3a", "#a85a00"


class Sheet:
    """Its paper is white, so that it reads on a dark page too."""

    def __init__(self, width: int, height: int, title: str) -> None:
        self._parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
            f'height="{height}" font-family="DejaVu Sans, Verdana, sans-serif">',
            f"<title>{escape(title)}</title>",
        ]
        self.box(0, 0, width, height, "#fff", "none", 0)
        self.text(width / 2, 26, title, "middle", size=17, bold=True)

    def svg(self) -> str:
        return "\n".join([*self._parts, "</svg>\n"])

    def text(
        self,
        x: float,
        y: float,
        words: str,
        anchor: str = "start",
        colour: str = INK,
        size: int = 13,
        bold: bool = False,
    ) -> None:
        """`y` is the middle of the letters."""
        weight = ' font-weight="bold"' if bold else ""
        self._parts.append(
            f'<text x="{x:g}" y="{y + 0.36 * size:.1f}" text-anchor="{anchor}" fill="{colour}" '
            f'font-size="{size}"{weight}>{escape(words)}</text>'
        )

    def box(
        self, x: float, y: float, width: float, height: float, fill: str, stroke: str = INK, radius: int = 4
    ) -> None:
        self._parts.append(
            f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" rx="{radius}" '
            f'fill="{fill}" stroke="{stroke}" stroke-width="1.5"/>'
        )

    def dot(self, x: float, y: float, radius: float = 3.5, fill: str = INK, stroke: str = "none") -> None:
        self._parts.append(f'<circle cx="{x:g}" cy="{y:g}" r="{radius:g}" fill="{fill}" stroke="{stroke}"/>')

    def path(self, steps: str, colour: str = INK, fill: str = "none", dashed: bool = False) -> None:
        dashes = ' stroke-dasharray="5 4"' if dashed else ""
        self._parts.append(f'<path d="{steps}" stroke="{colour}" fill="{fill}" stroke-width="1.6"{dashes}/>')

    def resistor(self, x: float, y: float, upright: bool = False) -> None:
        """Centred on a wire that is already drawn, as is a capacitor."""
        width, height = (12, 34) if upright else (40, 13)
        self.box(x - width / 2, y - height / 2, width, height, "#fff", radius=0)

    def capacitor(self, x: float, y: float) -> None:
        """On an upright wire."""
        self.box(x - 4, y - 3, 8, 6, "#fff", "none", 0)
        self.path(f"M{x - 11:g} {y - 3:g}h22m-22 6h22")

    def electrode(self, x: float, y: float, name: str, colour: str = BLUE) -> None:
        self.dot(x, y, 13, colour, "#fff")
        self.text(x, y, name, "middle", "#fff", 15, bold=True)
