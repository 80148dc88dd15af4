"""How myst-nb, which turns notebooks into pages, should render sirlib's outputs.

myst-nb finds `OutputRenderer` through an entry point in pyproject.toml.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from docutils.nodes import Element
    from myst_nb.core.render import MimeData, NbElementRenderer


class OutputRenderer:
    """Leave out the records of claims and figures, and give each image its alt text."""

    @staticmethod
    def handle_mime(
        renderer: NbElementRenderer, data: MimeData, inline: bool
    ) -> list[Element] | None:
        """Render one part of an output, or return None to leave it to myst-nb."""
        if data.mime_type.startswith("application/vnd.sirlib."):
            return []
        if data.mime_type != "image/png":
            return None
        images: list[Element] = renderer.render_image(data)
        if alt := data.output_metadata.get("image/png", {}).get("alt"):
            images[0]["alt"] = alt
        return images
