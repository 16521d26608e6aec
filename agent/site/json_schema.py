"""The site file's JSON Schema, for editors. `make schema` publishes what this module prints."""

import inspect
import json
import re
from functools import cache
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from agent.site.schema import Site

# pydantic leaves a bound under its own name where a validator stands before it. And a sensor with
# a driver from another package may have any keys, so that more than one form can fit.
_RENAMED = {
    "oneOf": "anyOf",
    "gt": "exclusiveMinimum",
    "ge": "minimum",
    "lt": "exclusiveMaximum",
    "le": "maximum",
}
_COMMENTED_FIELD = re.compile(r"^    (\w+): .*?  # (.*)$", re.MULTILINE)


@cache
def _comments(section: type) -> list[tuple[str, str]]:
    return _COMMENTED_FIELD.findall(inspect.getsource(section))


class _ForEditors(GenerateJsonSchema):
    """Allows what the loader allows: short forms, keys left empty, and numbers as names."""

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> Any:
        full = super().function_before_schema(schema)
        if full.get("type") in ("number", "integer") or "properties" in full:
            return full
        return {"anyOf": [full, {"type": ["string", "number", "boolean"]}]}

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        full = super().default_schema(schema)
        return {"anyOf": [full, {"type": "null"}]} if full.get("type") == "array" else full

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        """Describe each key by the comment beside it, which gives its unit."""
        full = super().model_schema(schema)
        for section in schema["cls"].__mro__:
            if section.__module__.startswith("agent."):
                for key, comment in _comments(section):
                    full.get("properties", {}).get(key, {}).setdefault("description", comment)
        return full


def _renamed(value: Any) -> Any:
    if isinstance(value, dict):
        return {_RENAMED.get(key, key): _renamed(item) for key, item in value.items()}
    return list(map(_renamed, value)) if isinstance(value, list) else value


@cache
def schema_text() -> str:
    schema = Site.model_json_schema(schema_generator=_ForEditors)
    heading = {"$schema": _ForEditors.schema_dialect, "title": "structwatch site file"}
    return json.dumps(_renamed(schema) | heading, indent=1, sort_keys=True) + "\n"


if __name__ == "__main__":
    print(schema_text(), end="")
