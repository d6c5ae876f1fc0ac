"""The browser's client: the page's static files. A report is made of the same ones."""

from pathlib import Path

STATIC = Path(__file__).resolve().parent / "static"
