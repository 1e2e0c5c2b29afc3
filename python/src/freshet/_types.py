from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

Id = str | int
Attributes = Mapping[str, Any]

Consistency = Literal["eventual", "own_writes", "strong"]
"""What a request must see: what has arrived, all that this client wrote, or all that anyone did."""


class FreshetError(Exception):
    """A refused request or write.

    The code is 400 for bad input, 404 for an unknown ID, 413 for too much at once, 503 or 504
    for what may succeed later, 409 for query processes that disagree, and 500 for a fault of the service.
    """

    def __init__(self, code: int, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return self.message


class SearchOptions(TypedDict, total=False):
    """The fields of a search in docs/requests.md."""

    k: int
    search_list: int
    filter: Mapping[str, Any]
    max_distance: float
    exact: bool
    include: Sequence[Literal["attributes", "vector"]]
    stats: bool
    allow_partial: bool
    consistency: Consistency


@dataclass(frozen=True, eq=False)
class Point:
    id: str
    vector: NDArray[np.float32] | None
    attributes: dict[str, Any] | None


@dataclass(frozen=True, eq=False)
class Hit(Point):
    """Its vector and attributes are None unless the search included them."""

    distance: float


@dataclass(frozen=True, eq=False)
class Result:
    hits: list[Hit]
    stale: bool
    stats: dict[str, int] | None
    partial: bool
