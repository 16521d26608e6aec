"""Gets what it can from a site file with a fault, so that a typo stops as little as possible."""

import re
from pathlib import Path
from typing import Annotated

import yaml
from pydantic import Field, ValidationError

from agent.errors import InputError
from agent.site.schema import Site, load_site
from agent.site.settings.document import read_document
from agent.site.settings.loader import load_settings
from agent.site.settings.section import Name, RelativePath, Section

# A long value goes on over indented lines.
_TOP_ENTRY = re.compile(r"^(?:site|state_dir):.*(?:\n +\S.*)*", re.MULTILINE)


class Place(Section):
    """The keys of a site file that say where its store is."""

    site: Name
    state_dir: Annotated[RelativePath, Field(validate_default=True)] = Path("state")


def load_site_to_run(path: Path) -> tuple[Site, str]:
    """Return the site, and what is wrong with `publish` if it had to be left out.

    Raises InputError for any other fault.
    """
    try:
        return load_site(path), ""
    except InputError as error:
        try:
            return load_settings(path, Site, without="publish"), "; ".join(str(error).splitlines())
        except InputError:
            raise error from None


def find_place(path: Path) -> tuple[Site | Place, InputError | None]:
    """Return the site, or else its place and the file's fault. Raises that if there is no place."""
    try:
        return load_site(path), None
    except InputError as error:
        try:
            return Place.model_validate(_place_keys(path), context={"folder": path.parent}), error
        except (OSError, ValidationError, yaml.YAMLError):
            raise error from None


def _place_keys(path: Path) -> dict[str, object]:
    try:
        data = read_document(path).data
    except InputError:  # not YAML any more
        with path.open(errors="replace") as file:
            data = yaml.load("\n".join(_TOP_ENTRY.findall(file.read(100_000))), yaml.BaseLoader)
    keys = Place.model_fields if isinstance(data, dict) else ()
    return {key: data[key] for key in keys if key in data}
