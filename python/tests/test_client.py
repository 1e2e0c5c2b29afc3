import asyncio
import json

import confluent_kafka
import jsonschema
import nats
import numpy as np
import pytest
from conftest import ROOT

from freshet import AsyncClient, Client, FreshetError, _wire

SHARED = json.loads((ROOT / "client/testdata/wire.json").read_bytes())


def test_insert_search_get_and_delete(place):
    with Client(**place) as client:
        points = np.array([[0, 0], [3, 4], [6, 8.5]])
        client.insert_many(np.arange(3), points, [{"lang": "en"}, {"lang": "fr", "year": np.int64(2024)}, None])
        result = client.search([0, 0], k=2, include=["attributes", "vector"], stats=True, consistency="own_writes")
        assert [(hit.id, hit.distance) for hit in result.hits] == [("0", 0), ("1", 5)]
        assert result.hits[1].attributes == {"lang": "fr", "year": 2024}
        assert result.hits[1].vector.tolist() == [3, 4]
        assert result.stats["distances"] >= 3
        assert [hit.id for hit in client.search(id=0, filter={"year": {"$exists": False}}).hits] == ["2"]
        assert [r.hits[0].id for r in client.search_many(points, k=1)] == ["0", "1", "2"]

        odd = '{"id": 2}'
        client.insert(odd, np.float16([1, 1]))
        client.delete(1, "unknown", odd)
        client.flush()
        assert [(p.id, p.vector.tolist()) for p in client.get(1, 2, odd, consistency="strong")] == [("2", [6, 8.5])]
        assert client.status()["points"] == 2


def test_tasks_share_an_async_client(place):
    async def main():
        async with AsyncClient(**place) as client:

            async def write_and_find(i):
                await client.insert(i, [i, 0])
                return (await client.search([i, 0], k=1, consistency="own_writes")).hits[0].id

            return await asyncio.gather(*map(write_and_find, range(30)))

    assert asyncio.run(main()) == [str(i) for i in range(30)]


def test_errors_have_codes_and_causes(place):
    with Client(**place) as client:
        for call, code, cause in [
            (lambda: client.search([1, 2, 3]), 400, "this index has 2"),
            (lambda: client.search([1, 2], limit=3), 400, "unknown field"),
            (lambda: client.search(id="nobody"), 404, "no point has"),
            (lambda: client.insert("a", [1, np.nan]), 400, "NaN"),
            (lambda: client.insert("a", [1e39, 0]), 400, "too large"),
            (lambda: client.insert("a", ["1", "2"]), 400, "numbers"),
            (lambda: client.insert("a", [[1, 2]]), 400, "shape"),
            (lambda: client.insert(1.5, [1, 2]), 400, "string or an integer"),
            (lambda: client.insert_many(["a"], [[1, 2], [3, 4]]), 400, "pair up"),
            (lambda: client.insert_many(["a", "b"], [[1, 2], [3, 4]], [None, {"x": object()}]), 400, "no JSON form"),
        ]:
            with pytest.raises(FreshetError, match=cause) as failure:
                call()
            assert failure.value.code == code
        assert client.status(consistency="own_writes")["points"] == 0
    with Client(**place, index="other", topic="missing", timeout=1) as client:
        with pytest.raises(FreshetError, match="no query process"):
            client.status()
        client.insert("a", [1, 2])
        with pytest.raises(FreshetError, match="topic missing"):
            client.flush()


def test_writes_have_the_shared_bytes_and_javas_partitions(place):
    with Client(**place) as client:
        for case in SHARED["writes"]:
            if "vector" in case:
                client.insert(case["id"], case["vector"], case.get("attributes"))
            else:
                client.delete(case["id"])
    reader = confluent_kafka.Consumer({"bootstrap.servers": place["brokers"], "group.id": "test"})
    reader.assign([confluent_kafka.TopicPartition("vectors", partition, 0) for partition in range(7)])
    records = reader.consume(len(SHARED["writes"]), 60)
    reader.close()
    got = {r.key().decode(): ((r.value() or b"").hex(), r.partition()) for r in records}
    assert got == {case["id"]: (case["value"], case["partition"]) for case in SHARED["writes"]}


@pytest.mark.parametrize("case", SHARED["searches"])
def test_searches_have_the_shared_bytes(case):
    vectors = np.float32(case["vectors"]).squeeze() if "vectors" in case else None
    assert _wire.search(vectors, case.get("id", "").encode(), case["options"]).hex() == case["body"]


def valid(kind, document):
    schema = json.loads((ROOT / f"docs/schemas/{kind}.json").read_bytes())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema).is_valid(document)


def test_schemas_agree_with_the_service(place):
    near = {"vector": [1, 2]}
    requests = [
        ("search", near | {"k": 5, "search_list": 9, "include": ["vector"], "exact": True, "max_distance": 1.5}),
        ("search", near | {"filter": {"a": 1, "$or": [{"b": {"$gte": 2, "$nin": ["x"]}}, {"$not": {"c": True}}]}}),
        ("search", {"vectors": [[1, 2], [3, 4]], "consistency": "strong", "stats": True}),
        *(("search", near | bad) for bad in ({"k": 0}, {"id": "a"}, {"limit": 1}, {"include": ["id"]})),
        *(("search", near | {"filter": bad}) for bad in ({"a": [1]}, {"a": {}}, {"$nor": []}, {"a": {"$gt": True}})),
        ("get", {"ids": ["a", 1]}),
        ("get", {}),
        ("status", {"after": {}}),
        ("status", {"after": {"x": 1}}),
    ]

    async def accepted():
        async with await nats.connect(place["nats_url"]) as connection:
            asks = (
                connection.request(f"freshet.default.{kind}", json.dumps(body).encode(), 60) for kind, body in requests
            )
            return [not (await ask).headers for ask in asks]

    assert asyncio.run(accepted()) == [valid(*request) for request in requests]

    events = [
        near,
        near | {"id": 1, "attributes": {}, "x": 1},
        {"op": "delete"},
        None,
        {},
        near | {"op": "put"},
        {"vector": "1"},
    ]
    producer = confluent_kafka.Producer({"bootstrap.servers": place["brokers"]})
    with Client(**place) as client:
        for event in events:
            before = client.status(consistency="strong")["rejected"]
            producer.produce("vectors", json.dumps(event), "key")
            producer.flush()
            assert (client.status(consistency="strong")["rejected"] == before) == valid("event", event), event
