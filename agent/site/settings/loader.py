"""Validates a YAML file against its sections, and words what is wrong."""

import re
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from agent.errors import InputError
from agent.site.settings.document import Document, read_document
from agent.site.settings.section import Key, Section, SettingError, one_of

Settings = TypeVar("Settings", bound=Section)

_MAX_REPORTED = 10
_MAPPING = "keys and values, as in {{key: value}}"
_EXPECTED = {
    "float_parsing": "a number, with a decimal point and no unit",
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "a number of at least {ge:g}",
    "less_than": "a number below {lt:g}",
    "less_than_equal": "a number of at most {le:g}",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "text",
    "path_type": "a file name",
    "list_type": "a list, as in [a, b]",
    "too_short": "at least {min_length} of them",
    "too_long": "at most {max_length} of them",
    "dict_type": _MAPPING,
    "model_type": _MAPPING,
    "model_attributes_type": _MAPPING,
}


def load_settings(path: Path, sections: type[Settings], without: str | None = None) -> Settings:
    """Read and validate the file at `path`, but for the key `without`.

    Raises InputError, with a line for each fault.
    """
    document = read_document(path)
    data = document.data
    if without and isinstance(data, dict):
        data = {key: value for key, value in data.items() if key != without}
    try:
        return sections.model_validate(data, context={"folder": path.parent})
    except ValidationError as error:
        faults = [_word(document, details) for details in error.errors()[:_MAX_REPORTED]]
        raise InputError("\n".join(faults)) from error


def _word(document: Document, error: ErrorDetails) -> str:
    key = _key_in(document.data, error)
    context = error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, SettingError):
        return f"{document.locate(key + cause.key)}: {cause}"

    found = _describe(error["input"])
    match error["type"]:
        case "missing":
            found, expected = "nothing", "this key, which is required"
        case "literal_error":
            choices = re.split(", | or ", context["expected"].replace("'", ""))
            expected = one_of(error["input"], choices)
        case "union_tag_invalid":
            key += (context["discriminator"].strip("'"),)
            found = _describe(context["tag"])
            expected = one_of(context["tag"], re.findall(r"'(.*?)'", context["expected_tags"]))
        case "union_tag_not_found":
            key += (context["discriminator"].strip("'"),)
            found, expected = "nothing", "this key, which is required"
        case kind if kind in _EXPECTED:
            expected = _EXPECTED[kind].format(**context)
        case _:
            expected = error["msg"].removeprefix("Input should be ").removeprefix("Value error, ")
    return f"{document.locate(key)}: found {found}; expected {expected}"


def _key_in(data: Any, error: ErrorDetails) -> Key:
    """Return the error's place in the file, without the names that pydantic gives to unions."""
    key: Key = ()
    for step in error["loc"]:
        in_mapping = isinstance(data, dict) and step in data
        if in_mapping or (isinstance(data, list) and isinstance(step, int)):
            key, data = (*key, step), data[step]
    return key + error["loc"][-1:] if error["type"] == "missing" else key


def _describe(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, dict):
        return "keys and values"
    return "nothing" if value is None else repr(value)[:80]
