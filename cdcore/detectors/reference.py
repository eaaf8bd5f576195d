"""The methods and their parameters as text, derived from the parameter classes."""

import textwrap
from typing import Any

from cdcore.detectors.registry import METHODS, method_called

_BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to", "exclusiveMaximum": "below"}


def list_methods() -> str:
    return "\n".join(_wrapped(method.when, f"{name:13}") for name, method in METHODS.items())


def describe_method(name: str) -> str:
    method = method_called(name)
    lines = [_wrapped(f"{method.title}. {method.when}", "")]
    for key, field in method.parameter_schemas().items():
        default = "automatic" if field["default"] is None else str(field["default"]).lower()
        lines += ["", f"{key} = {default}  ({_allowed(field)})", _wrapped(field.get("description", ""), "    ")]
    return "\n".join(lines)


def _allowed(schema: dict[str, Any]) -> str:
    if "enum" in schema:
        return ", ".join(map(str, schema["enum"]))
    if schema.get("type") == "boolean":
        return "true, false"
    words = [f"{word} {schema[bound]:g}" for bound, word in _BOUNDS.items() if bound in schema]
    return " ".join([*words, schema.get("unit", "")]).strip() or schema.get("type", "")


def _wrapped(text: str, lead: str) -> str:
    return textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * len(lead))
