"""Write to a Freshet index through Kafka, and search it through NATS."""

from freshet._async import AsyncClient
from freshet._blocking import Client
from freshet._types import Consistency, FreshetError, Hit, Point, Result, SearchOptions

__all__ = ["AsyncClient", "Client", "Consistency", "FreshetError", "Hit", "Point", "Result", "SearchOptions"]
