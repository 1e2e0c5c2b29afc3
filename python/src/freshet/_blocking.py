import asyncio
import functools
import threading
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from freshet._async import AsyncClient

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["Client", P], T]:
    @functools.wraps(method)
    def call(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        if self._loop.is_closed():
            raise RuntimeError("the client is closed")
        return asyncio.run_coroutine_threadsafe(method(self._inner, *args, **kwargs), self._loop).result()

    return call


class Client:
    """AsyncClient, with the same arguments and methods, for code that blocks.

    It runs its own event loop in a thread, so it works in notebooks too, and threads may share it.
    """

    def __init__(self, **settings: Any) -> None:
        self._inner = AsyncClient(**settings)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="freshet", daemon=True)
        self._thread.start()

    insert = _blocking(AsyncClient.insert)
    insert_many = _blocking(AsyncClient.insert_many)
    delete = _blocking(AsyncClient.delete)
    flush = _blocking(AsyncClient.flush)
    search = _blocking(AsyncClient.search)
    search_many = _blocking(AsyncClient.search_many)
    get = _blocking(AsyncClient.get)
    status = _blocking(AsyncClient.status)
    _close = _blocking(AsyncClient.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Flushes, and ends the connections. Without it, queued writes may be lost."""
        if self._loop.is_closed():
            return
        try:
            self._close()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
