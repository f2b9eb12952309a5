"""A zarr store behind HTTP, which may be busy, want a token, or serve only whole files."""

import asyncio

import aiohttp
from fsspec.implementations.http import HTTPFileSystem
from zarr.storage import FsspecStore

_PAUSES = (0.2, 1, 3, 8)  # seconds before each further try
_PASSING = {408, 425, 429, 500, 502, 503, 504}  # statuses that say "not now"


def store_at(url: str) -> FsspecStore | str:
    if not url.lower().startswith(("http://", "https://")):
        return url
    address, _, query = url.partition("?")
    files = _Patient(query, asynchronous=True, encoded=bool(query))
    return FsspecStore(files, read_only=True, path=address.rstrip("/"))


class _Patient(HTTPFileSystem):
    def __init__(self, query: str = "", **options: object) -> None:
        super().__init__(**options)
        self.query = query

    async def _cat_file(
        self, url: str, start: int | None = None, end: int | None = None, **_: object
    ) -> bytes:
        for pause in _PAUSES:
            try:
                return await self._fetch(url, start, end)
            except aiohttp.ClientResponseError as error:
                if error.status not in _PASSING:
                    raise
            except (aiohttp.ClientConnectorError, aiohttp.ClientSSLError):
                raise  # nobody answers there
            except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError, TimeoutError):
                pass
            await asyncio.sleep(pause)
        return await self._fetch(url, start, end)

    async def _fetch(self, url: str, start: int | None, end: int | None) -> bytes:
        first = start or 0
        wanted = str(first) if first < 0 else f"{first}-{'' if end is None else end - 1}"
        headers = {"Range": f"bytes={wanted}"} if first or end is not None else {}
        session = await self.set_session()
        address = self.encode_url(f"{url}?{self.query}" if self.query else url)
        async with session.get(address, headers=headers) as answer:
            self._raise_not_found_for_status(answer, url)
            if headers and answer.status != 206:
                raise ValueError(
                    "the server ignores requests for a range of bytes, which a sharded store "
                    "needs. Download the store, or use a server that supports ranges"
                )
            return bytes(await answer.read())
