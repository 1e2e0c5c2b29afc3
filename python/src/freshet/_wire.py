"""The binary form of docs/events.md and docs/requests.md, byte for byte as the Go client writes it."""

import json
import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from freshet._types import Attributes, FreshetError, Hit, Id, Result

MAX_ID = 512
MAX_DIMENSION = 8192
MAX_ATTRIBUTES = 64 << 10


def key(point: Id) -> bytes:
    if isinstance(point, bool) or not isinstance(point, str | int | np.integer):
        raise FreshetError(400, f"an id is a string or an integer, not {point!r}")
    text = str(point).encode()
    if not 0 < len(text) <= MAX_ID:
        raise FreshetError(400, f"an id has 1 to {MAX_ID} bytes, not {len(text)}")
    return text


def floats(values: ArrayLike, axes: int) -> NDArray[np.float32]:
    given = np.asarray(values)
    if given.dtype.kind not in "fiu" or given.ndim != axes or not 0 < given.shape[-1] <= MAX_DIMENSION:
        wanted = "a vector" if axes == 1 else "a matrix with a row"
        raise FreshetError(
            400, f"want {wanted} of 1 to {MAX_DIMENSION} numbers; got {given.dtype} of shape {given.shape}"
        )
    with np.errstate(over="ignore"):
        converted = given.astype("<f4")
    if not np.isfinite(converted).all():
        raise FreshetError(400, "a vector holds NaN, an infinity, or a number too large for a float32")
    return converted


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


def to_json(value: object) -> bytes:
    try:
        text = json.dumps(
            value, separators=(",", ":"), sort_keys=True, ensure_ascii=False, allow_nan=False, default=_plain
        )
        return text.encode()
    except (TypeError, ValueError) as error:
        raise FreshetError(400, str(error)) from error


def _frame(kind: bytes, values: NDArray[np.float32] | None, point: bytes = b"", text: bytes = b"") -> bytes:
    element, dimension, packed = 0, 0, b""
    if values is not None:
        dimension, packed = values.shape[-1], values.tobytes()
        if (values == np.round(values)).all():
            for number, dtype, low in ((3, "i1", -128), (2, "u1", 0)):
                if values.min() >= low and values.max() <= low + 255:
                    element, packed = number, values.astype(dtype).tobytes()
    return struct.pack("<BBcBHHI", 0xF5, 1, kind, element, dimension, len(point), len(text)) + packed + point + text


def insert(vector: NDArray[np.float32], attributes: Attributes | None) -> bytes:
    text = b"" if attributes is None else to_json(attributes)
    if text and (not text.startswith(b"{") or len(text) > MAX_ATTRIBUTES):
        raise FreshetError(400, f"attributes are a mapping of up to {MAX_ATTRIBUTES} bytes as JSON")
    return _frame(b"i", vector, text=text)


def delete(point: bytes) -> bytes | None:
    """A tombstone, unless its key would then be read as JSON."""
    return _frame(b"d", None) if point[:1] in (b"{", b"\0") else None


def search(vectors: NDArray[np.float32] | None, point: bytes, fields: Mapping[str, object]) -> bytes:
    return _frame(b"m" if vectors is not None and vectors.ndim == 2 else b"s", vectors, point, to_json(fields))


def results(data: bytes) -> Iterator[Result]:
    at = 0

    def take(size: int) -> bytes:
        nonlocal at
        at += size
        return data[at - size : at]

    while at < len(data):
        start, flags, count = struct.unpack("<3sBI", take(8))
        if start != b"\xf5\x01h":
            raise FreshetError(500, "the reply is no binary list of hits")
        hits = []
        for _ in range(count):
            distance, dimension, id_size, text_size = struct.unpack("<fHHI", take(12))
            vector = np.frombuffer(take(4 * dimension), "<f4") if dimension else None
            point = take(id_size).decode()
            hits.append(Hit(point, vector, json.loads(take(text_size)) if text_size else None, distance))
        stats = None
        if flags & 2:
            stats = dict(zip(("reads", "distances", "micros"), struct.unpack("<3Q", take(24)), strict=True))
        yield Result(hits, bool(flags & 1), stats, bool(flags & 4))
