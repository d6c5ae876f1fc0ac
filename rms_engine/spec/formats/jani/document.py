"""The JSON of a JANI document, and the few shapes that all its parts share."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from rms_engine.errors import JobError
from rms_engine.spec.fields import Field
from rms_engine.spec.plain import plain_document
from rms_engine.spec.reading import read_json
from rms_engine.wording import quoted


def document_of(source: Field) -> Field:
    """`source` is the document, or its text."""
    if isinstance(source.value, str):
        try:
            parsed = read_json(source.value.lstrip("\ufeff"))
        except JobError as error:
            source.refuse(error.problems[0].message)
        source = replace(source, value=plain_document({"model": {"source": parsed}})["model"]["source"])
    if not isinstance(source.value, dict):
        source.expect("a JANI document, or its path as model.file")
    if source["jani-version"].value != 1:
        source["jani-version"].expect("1, the version that is read")
    return source


def each(listing: Field) -> Iterator[Field]:
    """The entries of a list that may be left out."""
    if listing.given and not isinstance(listing.value, list):
        listing.expect("a list")
    for index, value in enumerate(listing.value or ()):
        yield Field(f"{listing.path}[{index}]", value)


def identifier(entry: Field) -> str:
    if not isinstance(entry.value, str) or not entry.value:
        entry.expect("a name in quotes")
    return entry.value


def by_name(listing: Field) -> dict[str, Field]:
    found: dict[str, Field] = {}
    for entry in each(listing):
        if found.setdefault(identifier(entry["name"]), entry) is not entry:
            entry["name"].refuse(f"{quoted(entry['name'].value)} is declared twice. Rename one.")
    return found


def only_keys(entry: Field, known: Collection[str]) -> None:
    """A key that is not read could change the model, unless it is a comment or a tool's own."""
    for key in entry.mapping():
        if key not in known and key != "comment" and not key.startswith("x-"):
            entry[key].refuse(f"{quoted(key)} is not read. Write the model without it.")
