"""Typed records whose faults are reported as plain input errors."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from neurogui.errors import InputError
from neurogui.recordings.sweep import is_quantity


def refuse_quantities(fields: Mapping[str, Any]) -> None:
    """A number with a unit, as Neo gives, would lose it silently on becoming a float."""
    for name, value in fields.items():
        if isinstance(value, Mapping):
            refuse_quantities(value)
        elif any(is_quantity(item) for item in (value if isinstance(value, list | tuple) else [value])):
            raise InputError(f"{name} must be a plain number in its documented unit, not a quantity.")


class Checked(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, **fields: Any) -> None:
        refuse_quantities(fields)
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(" ".join(map(_in_words, error.errors()))) from None

    def changed(self, **fields: Any) -> Self:
        """A checked copy with some fields replaced."""
        return type(self)(**{**dict(self), **fields})


def _in_words(fault: Any) -> str:
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}".removeprefix(": ")
    if fault["type"] == "extra_forbidden":
        return f"{place} is not a known name."
    if fault["type"] == "missing":
        return f"{place} is missing."
    return f"{place}: {fault['msg'].replace('Input should', 'it should')}, not {fault['input']!r:.60}."
