"""Who is calling, and whether they may."""

import ipaddress
import time
from dataclasses import dataclass
from math import ceil
from urllib.parse import urlsplit

import anyio
from sqlalchemy import Engine
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from ingesta.settings import Settings
from ingesta.store.keys import KEYS_FRESH_SECONDS, KeyRecord, hash_key, list_keys
from ingesta.store.workspace import DEFAULT_WORKSPACE

BURST_SECONDS = 10.0
READING = ("GET", "HEAD")


def is_gated(path: str) -> bool:
    """Tell whether callers of a path are checked. The probes, the spec and the pages hold no data, and are open."""
    return path.startswith("/v1") or path == "/metrics"


@dataclass(frozen=True)
class Caller:
    workspace: str = DEFAULT_WORKSPACE
    key_id: str | None = None


class Gate:
    """The check on callers. Once any key has been made, all need one. Until then, only this machine is served."""

    def __init__(self, engine: Engine, settings: Settings) -> None:
        self._engine, self._settings = engine, settings
        self._hosts = {"localhost", *filter(None, map(str.strip, settings.allowed_hosts.lower().split(",")))}
        self._keys: dict[str, KeyRecord] = {}
        self._read_at, self._reading = -KEYS_FRESH_SECONDS, anyio.Lock()
        self._failure: Exception | None = None
        # For each key, this holds the moment up to which its allowance of requests is spent.
        self._spent_until: dict[str, float] = {}

    async def admit(self, method: str, headers: dict[bytes, bytes]) -> Caller:
        if time.monotonic() - self._read_at >= KEYS_FRESH_SECONDS or self._failure:
            await self._read_keys()
        if not self._keys:
            self._refuse_web_pages(headers)
            return Caller()
        scheme, _, secret = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
        key = self._keys.get(hash_key(secret.strip())) if scheme.lower() == "bearer" else None
        if key is None or key.revoked_at:
            detail = "The key is unknown or revoked." if secret else "Send a key, as `Authorization: Bearer KEY`."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        self._spend(key.id)
        if key.access != "write" and method not in READING:
            raise HTTPException(403, "This key may only read.")
        return Caller(key.workspace, key.id)

    async def _read_keys(self) -> None:
        """Reload the keys. Requests that arrive together share one reading, and its failure."""
        arrived = time.monotonic()
        async with self._reading:
            if self._read_at < arrived:
                try:
                    self._keys = {key.sha256: key for key in await run_in_threadpool(list_keys, self._engine)}
                    self._failure = None
                except Exception as error:
                    self._failure = error
                self._read_at = time.monotonic()
        if self._failure:
            raise self._failure.with_traceback(None)

    def _refuse_web_pages(self, headers: dict[bytes, bytes]) -> None:
        """Refuse a page from elsewhere, which shows in Origin, or in Host if its name was made to point here."""
        host = headers.get(b"host", b"").decode("latin-1").lower()
        if not self._is_own_name(host):
            raise HTTPException(403, "Without keys, `Host` must be this machine, or in INGESTA_ALLOWED_HOSTS.")
        origin = headers.get(b"origin", b"").decode("latin-1").lower()
        is_foreign = headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site")
        if (origin and origin.partition("://")[2] != host) or (
            is_foreign and headers.get(b"sec-fetch-dest") != b"document"
        ):
            raise HTTPException(403, "Without keys, requests from a web page of another `Origin` are refused.")

    def _is_own_name(self, host: str) -> bool:
        if host.startswith("127.0.0.1:") and host[10:].isdigit():
            return True
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._hosts or ipaddress.ip_address(name).is_loopback or self._settings.allow_no_keys
        except ValueError:
            return False

    def _spend(self, key_id: str) -> None:
        now, rate = time.monotonic(), self._settings.max_requests_per_second
        until = max(self._spent_until.get(key_id, now), now) + 1 / rate
        excess = until - now - max(BURST_SECONDS, 1 / rate)
        if excess > 1e-6:
            detail = (
                f"This key has sent more than {rate:g} requests a second, the limit (INGESTA_MAX_REQUESTS_PER_SECOND)."
            )
            raise HTTPException(429, detail, {"Retry-After": str(ceil(excess))})
        self._spent_until[key_id] = until
