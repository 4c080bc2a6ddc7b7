"""Serves the page at `/`, and its files under `/static/`."""

import html
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from starlette.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

STATIC = Path(__file__).with_name("static")

_POLICY = (
    "default-src 'none'",
    *(f"{kind}-src 'self'" for kind in ("script", "style", "img", "font", "connect")),
    "base-uri 'self'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # so that no string, and so no user's text, can become markup
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # checked each time, or an upgrade would mix old modules with new
}
# Python takes these from the system, where they may be missing or wrong, and a browser then refuses the module.
_MEDIA_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".woff2": "font/woff2"}
_FILES = StaticFiles(directory=STATIC)
_PAGE = (STATIC / "index.html").read_text(encoding="utf-8")


@router.api_route("/", methods=["GET", "HEAD"])
async def home(request: Request) -> Response:
    """The page's addresses are relative. A base makes them right at a proxy's `/prefix` as well as at `/prefix/`."""
    if not (prefix := request.scope.get("root_path")):
        return await static_file(request, "index.html")
    return HTMLResponse(_PAGE.replace("<head>", f'<head><base href="{html.escape(prefix)}/">'), headers=_HEADERS)


@router.api_route("/static/{path:path}", methods=["GET", "HEAD"])
async def static_file(request: Request, path: str) -> Response:
    reply = await _FILES.get_response(path, request.scope)
    reply.headers.update(_HEADERS)
    if media_type := _MEDIA_TYPES.get(Path(path).suffix):
        reply.headers["Content-Type"] = media_type
    return reply
