import asyncio
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, Unpack

import nats
import numpy as np
from nats.aio.client import Client as Connection
from numpy.typing import ArrayLike

from freshet import _wire
from freshet._types import Attributes, Consistency, FreshetError, Id, Point, Result, SearchOptions
from freshet._writer import Writer


async def _ignore(_: Exception) -> None:
    """nats-py would log each failed try to connect. The caller gets the error that counts."""


class AsyncClient:
    """A client for asyncio. The defaults suit `freshet dev`.

    It connects to Kafka at the first write and to NATS at the first request. kafka_settings go
    to confluent-kafka's Producer and nats_options to nats.connect, for TLS and credentials.
    """

    def __init__(
        self,
        *,
        index: str = "default",
        topic: str = "vectors",
        brokers: str = "127.0.0.1:9092",
        nats_url: str = "nats://127.0.0.1:4222",
        timeout: float = 30,
        kafka_settings: Mapping[str, Any] | None = None,
        nats_options: Mapping[str, Any] | None = None,
    ) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", index):
            raise FreshetError(400, f"the index name is {index!r}; use up to 64 letters, digits, - and _")
        self._index, self._timeout = index, timeout
        self._writer = Writer(brokers, topic, timeout, kafka_settings or {})
        self._nats_options = {"servers": nats_url.split(","), "error_cb": _ignore, **(nats_options or {})}
        self._connection: Connection | None = None
        self._connecting = asyncio.Lock()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Flushes, and ends the connections."""
        try:
            await self.flush()
        finally:
            if self._connection is not None:
                await self._connection.close()

    async def insert(self, id: Id, vector: ArrayLike, attributes: Attributes | None = None) -> None:
        """Queues a point, in place of any with the same ID. flush says whether Kafka took it."""
        await self.insert_many([id], _wire.floats(vector, 1)[np.newaxis], [attributes])

    async def insert_many(
        self, ids: Iterable[Id], vectors: ArrayLike, attributes: Sequence[Attributes | None] | None = None
    ) -> None:
        """Queues a point for each row of a matrix. If any is invalid, it queues none."""

        def send() -> None:
            keys, rows = [_wire.key(point) for point in ids], _wire.floats(vectors, 2)
            extras = [None] * len(rows) if attributes is None else attributes
            if not len(keys) == len(rows) == len(extras):
                raise FreshetError(
                    400, f"{len(keys)} ids, {len(rows)} vectors and {len(extras)} attributes do not pair up"
                )
            self._writer.send(list(zip(keys, map(_wire.insert, rows, extras), strict=True)))

        await asyncio.to_thread(send)

    async def delete(self, *ids: Id) -> None:
        """Queues the deletion of points, which need not exist."""
        await asyncio.to_thread(self._writer.send, [(key, _wire.delete(key)) for key in map(_wire.key, ids)])

    async def flush(self) -> None:
        """Waits until Kafka has acknowledged all that is queued, and raises what it did not take."""
        await asyncio.to_thread(self._writer.flush)

    async def search(
        self, vector: ArrayLike | None = None, *, id: Id | None = None, **options: Unpack[SearchOptions]
    ) -> Result:
        """Finds the points nearest to a vector, or to the point with an ID, which is left out."""
        values = None if vector is None else _wire.floats(vector, 1)
        body = _wire.search(values, b"" if id is None else _wire.key(id), await self._fields(options))
        return next(_wire.results(await self._request("search", body)))

    async def search_many(self, vectors: ArrayLike, **options: Unpack[SearchOptions]) -> list[Result]:
        """Searches near each of up to 1,024 rows of a matrix, in one request."""
        body = _wire.search(_wire.floats(vectors, 2), b"", await self._fields(options))
        return list(_wire.results(await self._request("search", body)))

    async def get(self, *ids: Id, consistency: Consistency = "eventual") -> list[Point]:
        """Returns the points that have the IDs, in their order, without the unknown ones."""
        fields = await self._fields({"ids": [_wire.key(point).decode() for point in ids], "consistency": consistency})
        points = json.loads(await self._request("get", _wire.to_json(fields)))["points"]
        return [Point(p["id"], np.array(p["vector"], np.float32), p["attributes"]) for p in points]

    async def status(self, *, consistency: Consistency = "eventual") -> dict[str, Any]:
        """Returns the status reply of docs/requests.md."""
        fields = await self._fields({"consistency": consistency})
        return dict(json.loads(await self._request("status", _wire.to_json(fields))))

    async def _fields(self, given: Mapping[str, object]) -> dict[str, object]:
        fields = dict(given)
        if fields.get("consistency") == "own_writes":
            del fields["consistency"]
            fields["after"] = await asyncio.to_thread(self._writer.flush)
        return fields

    async def _connect(self) -> Connection:
        async with self._connecting:
            if self._connection is None or self._connection.is_closed:
                # A connection that is lost for good is made again at the next request.
                options: dict[str, Any] = {
                    "max_reconnect_attempts": 2,
                    "reconnect_time_wait": 0.2,
                    **self._nats_options,
                }
                self._connection = await nats.connect(**options)
            return self._connection

    async def _request(self, endpoint: str, body: bytes) -> bytes:
        try:
            reply = await (await self._connect()).request(f"freshet.{self._index}.{endpoint}", body, self._timeout)
        except nats.errors.NoRespondersError as error:
            raise FreshetError(503, f"no query process serves the index {self._index!r}") from error
        except nats.errors.MaxPayloadError as error:
            raise FreshetError(413, "the request is larger than the NATS server's max_payload") from error
        except TimeoutError as error:
            raise FreshetError(504, f"no reply came within {self._timeout} s") from error
        except (nats.errors.Error, OSError) as error:
            raise FreshetError(503, f"NATS is out of reach: {error}") from error
        if reply.headers and "Nats-Service-Error-Code" in reply.headers:
            raise FreshetError(**json.loads(reply.data)["error"])
        return reply.data
