"""Answer a query over a connection that may close at any moment."""

import asyncio
import dataclasses
from collections import deque
from collections.abc import AsyncIterator, Coroutine, Iterable
from itertools import chain
from typing import Any, TypeVar

from fastapi import HTTPException, Request, Response
from fastapi.responses import StreamingResponse

from mosp._results.result import gap_to_json
from mosp._results.table import to_json_text
from mosp._search.limits import SearchProgress
from mosp._service.guard import shortened
from mosp._service.replies import ROWS_PER_PIECE, result_pieces
from mosp._service.schemas import RouteQuery
from mosp._service.searches import Answer, Searches
from mosp._service.store import ResultStore

_REPORT_SECONDS, _WAITS_PER_REPORT = 0.2, 4
CLIENT_LEFT = 499
Value = TypeVar("Value")


async def unless_left(searching: Coroutine[Any, Any, Value], request: Request) -> Value | None:
    search = asyncio.create_task(searching)
    leaving = asyncio.ensure_future(request.receive())  # after the body, only a disconnection can come
    try:
        await asyncio.wait([search, leaving], return_when=asyncio.FIRST_COMPLETED)
    finally:
        leaving.cancel()
        has_left = search.cancel()
    return None if has_left else search.result()


def in_pieces(pieces: Iterable[str], rows: int) -> Response:
    if rows <= ROWS_PER_PIECE:
        return Response("".join(pieces), media_type="application/json")
    return StreamingResponse(_piece_by_piece(pieces), media_type="application/json")


async def progress_lines(searches: Searches, store: ResultStore, query: RouteQuery) -> AsyncIterator[str]:
    """A line five times a second and any drafts, then the result or an error. A disconnection ends it."""
    latest: deque[SearchProgress] = deque(maxlen=1)
    drafts: deque[Answer] = deque(maxlen=1)
    search, waits = asyncio.create_task(searches.find(query, latest.append, drafts.append)), 0
    try:
        while not (await asyncio.wait([search], timeout=_REPORT_SECONDS / _WAITS_PER_REPORT))[0]:
            if drafts:
                async for piece in _line("draft", drafts.pop(), store):
                    yield piece
            if (waits := waits + 1) % _WAITS_PER_REPORT == 0:
                figures = latest and {**dataclasses.asdict(latest[0]), "gap": gap_to_json(latest[0].gap)}
                yield to_json_text({"progress": figures or None}) + "\n"
        answer = search.result()
    except (ValueError, HTTPException) as error:
        status, text = (error.status_code, error.detail) if isinstance(error, HTTPException) else (422, error)
        yield to_json_text({"error": {"status": status, "detail": shortened(str(text))}}) + "\n"
        return
    finally:
        search.cancel()
    async for piece in _line("result", answer, store):
        yield piece


def _line(name: str, answer: Answer, store: ResultStore) -> AsyncIterator[str]:
    return _piece_by_piece(chain([f'{{"{name}": '], result_pieces(answer, store.add(answer.routes)), ["}\n"]))


async def _piece_by_piece(pieces: Iterable[str]) -> AsyncIterator[str]:
    for piece in pieces:
        yield piece
        await asyncio.sleep(0)
