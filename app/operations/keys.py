"""Optional API keys."""

import hashlib
import hmac
import ipaddress
import socket
from collections.abc import Sequence

_OPEN_PATHS = {"/", "/healthz", "/readyz", "/docs", "/docs/openapi.json", "/openapi.json", "/favicon.ico"}
_OPEN_FOLDERS = ("/static/", "/static-offline-docs/")


def is_open(path: str) -> bool:
    """Health and static pages. Any other path needs a key, so a new route cannot be left out."""
    return path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS)


class Keys:
    def __init__(self, keys: Sequence[str]) -> None:
        self._digests = [hashlib.sha256(key.encode()).digest() for key in keys]

    def admit(self, path: str, authorization: bytes) -> bool:
        """Digests are compared, and all of them, so the time taken says nothing of a key's text or length."""
        if not self._digests or is_open(path):
            return True
        scheme, _, token = authorization.partition(b" ")
        offered = hashlib.sha256(token.strip()).digest()
        return sum(hmac.compare_digest(offered, digest) for digest in self._digests) > 0 and scheme.lower() == b"bearer"


def is_loopback(host: str) -> bool:
    try:
        return all(ipaddress.ip_address(found[4][0]).is_loopback for found in socket.getaddrinfo(host, None))
    except (OSError, ValueError):
        return False
