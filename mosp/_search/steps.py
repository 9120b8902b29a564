"""A long job is a generator that yields every few milliseconds.

Whoever runs it looks at the query's limits between two steps, and may leave it, or come back to it later.
"""

from collections.abc import Generator
from typing import TypeVar

Value = TypeVar("Value")
Steps = Generator[None, None, Value]


def finish(steps: Steps[Value]) -> Value:
    """Run a job to its end, with no look at any limit."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value
