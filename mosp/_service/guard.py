"""What every request passes first, and the one form that every refusal takes."""

import asyncio
import re
from collections.abc import Collection, Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mosp._results.table import to_json_text

_BODY_SECONDS = 10
_LONGEST_MESSAGE = 1_000
_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; img-src 'self' data:"),
    (b"x-content-type-options", b"nosniff"),
]


def problem(status: int, text: str, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json_text({"detail": shortened(text)}), status, headers, "application/json")


def shortened(text: str) -> str:
    """Messages quote the bad value, which may be long; what would be valid comes last."""
    half = _LONGEST_MESSAGE // 2
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[:half]} ... {text[-half:]}"


class Guard:
    """Reads each body within its limit. With `hosts`, answers only requests addressed to those."""

    def __init__(self, app: ASGIApp, body_bytes: int, hosts: Collection[str] | None) -> None:
        self._app, self._body_bytes, self._hosts = app, body_bytes, hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            self._check_host(headers := Headers(scope=scope))
            unread = [await self._read_body(headers, receive)]
        except HTTPException as error:
            return await problem(error.status_code, error.detail)(scope, receive, send)

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        # HEAD is GET without the body, which the server leaves out by its own copy of the scope.
        asked = {**scope, "method": "GET"} if scope["method"] == "HEAD" else scope
        await self._app(asked, replay, send_with_headers)

    def _check_host(self, headers: Headers) -> None:
        # Otherwise any web page could read a local graph, by pointing its own name at loopback.
        host = re.sub(r":\d*$", "", headers.get("host", "localhost")).strip("[]").lower()
        if self._hosts is not None and host not in self._hosts:
            raise HTTPException(421, f"this server does not answer to the name {host!r}; see --allow-host")

    async def _read_body(self, headers: Headers, receive: Receive) -> Message:
        body, announced = b"", float(headers.get("content-length", 0))
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                while max(announced, len(body)) <= self._body_bytes:
                    message = await receive()
                    body += message.get("body", b"")
                    if not message.get("more_body") and len(body) <= self._body_bytes:
                        return {**message, "body": body}
        except TimeoutError:
            raise HTTPException(408, f"the body did not arrive within {_BODY_SECONDS} s") from None
        raise HTTPException(413, f"the body is larger than the limit of {self._body_bytes:,} bytes")


def explain_errors(app: FastAPI) -> None:
    @app.exception_handler(ValueError)
    async def bad_value(request: Request, error: ValueError) -> Response:
        return problem(422, str(error))

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        if error.status_code == 400:  # FastAPI's word for a body that it cannot decode
            return problem(422, "the body is not valid JSON in UTF-8")
        return problem(error.status_code, error.detail, error.headers)

    @app.exception_handler(RequestValidationError)
    async def malformed(request: Request, error: RequestValidationError) -> Response:
        return problem(422, "; ".join(map(_explained, error.errors()[:5])))


def _explained(error: dict[str, Any]) -> str:
    if error["type"] == "json_invalid":
        return f"the body is not valid JSON: {error['ctx']['error']} at character {error['loc'][-1]}"
    if len(error["loc"]) == 1:
        return "the body must be a JSON object, sent with Content-Type: application/json"
    name = ".".join(map(str, error["loc"][1:]))
    if error["type"] in ("missing", "extra_forbidden"):
        return f"{name} is {'missing' if error['type'] == 'missing' else 'not a field; see /openapi.json'}"
    value = error["input"]
    shown = f"a {type(value).__name__}" if isinstance(value, list | dict) and value else repr(value)
    return f"{name} is {shown}: {error['msg'].removeprefix('Value error, ')}"
