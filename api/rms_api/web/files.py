"""Where the page's files lie, in a checkout and in a wheel."""

from pathlib import Path

STATIC = Path(__file__).resolve().parent / "static"
