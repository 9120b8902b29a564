"""A query's options as the fields of a request."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, WithJsonSchema, WrapValidator

from mosp._query.options import OPTIONS, Member, Option


def _field(option: Option, member: Member) -> tuple[Any, Any]:
    kind: Any = Annotated[member.kind, Field(ge=member.least)]
    if member.word is not None:
        choices = [{"type": "number", "minimum": member.least}, {"type": "string", "const": member.word}]
        kind = Annotated[kind, WrapValidator(_or_word(member)), WithJsonSchema({"anyOf": choices})]
    description = f"{option.help} {member.help}".strip()
    return kind, Field(option.default, description=description, json_schema_extra=member.schema)


def _or_word(member: Member) -> Callable[[Any, Callable[[Any], float]], Any]:
    def checked(value: Any, check: Callable[[Any], float]) -> Any:
        try:
            return value if value == member.word else check(value)
        except ValueError:
            raise ValueError(f'it needs a finite number from {member.least} up, or "{member.word}"') from None

    return checked


OPTION_FIELDS = {name: _field(option, option.member) for name, option in OPTIONS.items() if option.member}
