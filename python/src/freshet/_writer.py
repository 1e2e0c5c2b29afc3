import threading
from collections.abc import Iterable, Mapping
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from freshet._types import FreshetError

Record = tuple[bytes, bytes | None]


class Writer:
    """A producer that remembers how far it has written. It is safe to share between threads."""

    def __init__(self, brokers: str, topic: str, timeout: float, settings: Mapping[str, Any]) -> None:
        self._topic = topic
        self._settings = {
            "bootstrap.servers": brokers,
            "partitioner": "murmur2_random",  # as Java's and Go's producers; librdkafka's own is CRC32
            "enable.idempotence": True,  # or a retry could reorder one ID's events
            "linger.ms": 0,
            "message.timeout.ms": int(1000 * timeout),
            "queue.buffering.max.kbytes": 32 << 10,
            **settings,
        }
        self._producer: Producer | None = None
        self._lock = threading.Lock()
        self._offsets: dict[str, int] = {}
        self._failures: list[str] = []

    def _acknowledge(self, error: KafkaError | None, message: Message) -> None:
        with self._lock:
            if error is not None:
                self._failures.append(f"write {message.key()!r} to topic {self._topic}: {error.str()}")
            else:
                partition = str(message.partition())
                self._offsets[partition] = max(self._offsets.get(partition, 0), message.offset() or 0)

    def send(self, records: Iterable[Record]) -> None:
        with self._lock:
            if self._failures:
                raise FreshetError(503, self._failures[0])
            if self._producer is None:
                self._producer = Producer(self._settings)
            producer = self._producer
        for key, value in records:
            while True:
                try:
                    producer.produce(self._topic, value, key, on_delivery=self._acknowledge)
                    break
                except BufferError:
                    producer.poll(0.1)
                except KafkaException as error:
                    raise FreshetError(400, f"write {key!r}: {error}") from error
            producer.poll(0)

    def flush(self) -> dict[str, int]:
        """Returns the last offset that was written to each partition."""
        if self._producer is not None:
            self._producer.flush()
        with self._lock:
            failures, self._failures = self._failures, []
            if failures:
                raise FreshetError(503, f"{failures[0]} ({len(failures)} writes failed)")
            return dict(self._offsets)
