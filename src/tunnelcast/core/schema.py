"""The base of every table in a study file, and validation errors in the user's terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    ValidationError,
    model_validator,
)

from tunnelcast.core.errors import nearest, refusal
from tunnelcast.core.findings import note
from tunnelcast.core.places import Located

Positive = Annotated[float, Field(gt=0)]
FamilyWeights = dict[str, dict[str, Positive]]  # by choice, then by family
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(gt=0, lt=1)]


class Section(BaseModel):
    """A table of a study. It is immutable, and an unknown key gets the nearest known one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, populate_by_name=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_slips(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            known = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
            for key, value in given.items():
                if key not in known:
                    raise ValueError(f"'{key}' is not a key here. {nearest(str(key), known)}")
                # pydantic would read true as the number 1.
                if isinstance(value, bool) and bool not in (known[key], *get_args(known[key])):
                    raise ValueError(f"'{key}' is not a switch. Give it a value in place of {str(value).lower()}.")
        return given


def choose(given: str, choices: tuple[str, ...]) -> str:
    """The choice that `given` spells, whatever its letter case, spaces, dots and hyphens."""

    def bare(name: str) -> str:
        return "".join(filter(str.isalnum, name.casefold()))

    for choice in choices:
        if bare(choice) == bare(given):
            return choice
    raise ValueError(f"'{given}' is not known. {nearest(given, choices)}")


@dataclass(frozen=True)
class _OneOf(AfterValidator):
    choices: tuple[str, ...]

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return handler(schema) | {"enum": list(self.choices)}


def one_of(*choices: str) -> AfterValidator:
    """Annotates a `str` field that must be one of `choices`."""
    return _OneOf(lambda given: choose(given, choices), choices)


def validate[S: Section](section: type[S], given: object, place: str) -> S:
    """Build `section` from plain data, or raise one InputError that lists every fault."""
    try:
        return section.model_validate(given)
    except ValidationError as error:
        faults: dict[str, str] = {}
        # A union reports once per alternative: a check of ours says more than a type mismatch.
        for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "value_error"):
            missing = fault["type"] == "missing"
            path = _path(given, fault["loc"]) + ([str(fault["loc"][-1])] if missing else [])
            if missing:
                cause = "is required. Add it."
            elif fault["type"] == "tuple_type":
                cause = "must be a list in square brackets, such as [0.9, 0.5]."
            elif fault["type"] == "value_error":
                cause = fault["msg"].removeprefix("Value error, ")
            else:
                cause = f"{fault['msg'].replace('Input should', 'must')}, not {fault['input']!r:.80}."
            faults.setdefault(".".join(path), cause)
        deepest = [key for key in faults if not any(other.startswith(f"{key}.") for other in faults)]
        named = {key: Located(f"{place} {key}".rstrip(), [{"key": key}] if key else []) for key in deepest}
        raise refusal(note(named[key] + f": {faults[key]}") for key in deepest) from None


def _path(given: Any, location: tuple[int | str, ...]) -> list[str]:
    """The steps of a pydantic location that the user wrote, without its names for union members."""
    path = []
    for step in location:
        if isinstance(given, Mapping) and step in given:
            path.append(str(step))
            given = given[step]
        elif isinstance(given, list | tuple) and isinstance(step, int) and step < len(given):
            path.append(str(step + 1))
            given = given[step]
    return path
