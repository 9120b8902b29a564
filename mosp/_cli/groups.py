"""Flags that several commands share. Typer wants a parameter for each, and a command gets them as one."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple


class Group(NamedTuple):
    """In a parameter's `Annotated`: the flags that it stands for, and what builds its value from them."""

    flags: list[inspect.Parameter]
    build: Callable[..., Any]

    @staticmethod
    def of(build: Callable[..., Any]) -> "Group":
        return Group(list(inspect.signature(build).parameters.values()), build)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command as Typer should see it: with each group's flags in the group's place."""
    groups: dict[str, Group] = {}
    flags: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        marks = getattr(parameter.annotation, "__metadata__", ())
        if group := next((mark for mark in marks if isinstance(mark, Group)), None):
            groups[parameter.name] = group
        flags += group.flags if group else [parameter]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {
            name: group.build(**{flag.name: values.pop(flag.name) for flag in group.flags})
            for name, group in groups.items()
        }
        command(**values, **built)

    vars(run)["__signature__"] = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run
