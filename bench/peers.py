"""One peer index, driven by the Go benchmark through JSON lines.

Every timed step is a single batch call into the peer's native code, on arrays that are
ready beforehand. Cosine sets are normalised first, so that no peer pays for that in a search.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


@dataclass
class Setup:
    base: np.ndarray
    queries: np.ndarray
    metric: str
    cache: Path
    threads: int

    @property
    def dimension(self) -> int:
        return int(self.base.shape[1])

    @property
    def bytewise(self) -> bool:
        return bool(self.base.dtype.itemsize == 1)

    @property
    def links(self) -> int:
        """HNSW's M. The harder embedding sets are searched faster with more."""
        return 16 if self.metric == "l2" else 32


class Peer:
    """An index. Subclasses convert the arrays to the type that they search fastest."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.file = str(setup.cache / "index")
        self.base, self.queries = self.convert(setup.base), self.convert(setup.queries)
        self.index: Any = None

    def convert(self, rows: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(rows, np.float32)

    def build(self) -> None:
        raise NotImplementedError

    def save(self) -> None:
        raise NotImplementedError

    def load(self) -> None:
        raise NotImplementedError

    def search(self, queries: np.ndarray, k: int, effort: int, threads: int) -> Any:
        raise NotImplementedError


class Hnswlib(Peer):
    def open(self) -> None:
        import hnswlib

        self.index = hnswlib.Index("l2" if self.setup.metric == "l2" else "ip", self.setup.dimension)

    def build(self) -> None:
        self.open()
        self.index.init_index(len(self.base), M=self.setup.links, ef_construction=200)
        self.index.add_items(self.base, num_threads=self.setup.threads)

    def save(self) -> None:
        self.index.save_index(self.file)

    def load(self) -> None:
        self.open()
        self.index.load_index(self.file)

    def search(self, queries: np.ndarray, k: int, effort: int, threads: int) -> Any:
        self.index.set_ef(effort)
        return self.index.knn_query(queries, k, num_threads=threads)[0]


class Faiss(Peer):
    def __init__(self, setup: Setup) -> None:
        import faiss

        super().__init__(setup)
        self.faiss: Any = faiss
        self.allowed: np.ndarray | None = None
        self.metric = faiss.METRIC_L2 if setup.metric == "l2" else faiss.METRIC_INNER_PRODUCT

    def create(self) -> Any:
        return self.faiss.IndexHNSWFlat(self.setup.dimension, self.setup.links, self.metric)

    def build(self) -> None:
        self.faiss.omp_set_num_threads(self.setup.threads)
        self.index = self.create()
        self.index.hnsw.efConstruction = 200
        self.index.train(self.base)
        self.index.add(self.base)

    def save(self) -> None:
        self.faiss.write_index(self.index, self.file)

    def load(self) -> None:
        self.index = self.faiss.read_index(self.file)

    def search(self, queries: np.ndarray, k: int, effort: int, threads: int) -> Any:
        self.faiss.omp_set_num_threads(threads)
        parameters = self.faiss.SearchParametersHNSW(efSearch=effort)
        if self.allowed is not None:
            selector = self.faiss.IDSelectorBitmap(self.allowed)
            parameters.sel = selector
        return self.index.search(queries, k, params=parameters)[1]


class Faiss8(Faiss):
    def create(self) -> Any:
        kinds = self.faiss.ScalarQuantizer
        kind = kinds.QT_8bit_direct if self.setup.base.dtype == np.uint8 else kinds.QT_8bit
        return self.faiss.IndexHNSWSQ(self.setup.dimension, kind, self.setup.links, self.metric)


class Narrow(Peer):
    """A peer that takes bytes as they are, and floats as float16."""

    def convert(self, rows: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(rows, rows.dtype if self.setup.bytewise else np.float16)


class Usearch(Narrow):
    """Each call names the type, or it would take unsigned bytes for packed bits."""

    def open(self) -> None:
        from usearch.index import Index

        self.index = Index(
            ndim=self.setup.dimension,
            metric="l2sq" if self.setup.metric == "l2" else "ip",
            dtype={"uint8": "u8", "int8": "i8", "float16": "f16"}[self.base.dtype.name],
            connectivity=self.setup.links,
            expansion_add=200,
        )

    def build(self) -> None:
        self.open()
        self.index.add(np.arange(len(self.base)), self.base, threads=self.setup.threads, dtype=self.index.dtype)

    def save(self) -> None:
        self.index.save(self.file)

    def load(self) -> None:
        self.open()
        self.index.load(self.file)

    def search(self, queries: np.ndarray, k: int, effort: int, threads: int) -> Any:
        self.index.expansion_search = effort
        return self.index.search(queries, k, threads=threads, dtype=self.index.dtype).keys


class Svs(Narrow):
    """Intel's Vamana. Its LVQ compression runs only on Intel processors, so it is left out."""

    def __init__(self, setup: Setup) -> None:
        import svs

        super().__init__(setup)
        self.svs: Any = svs
        # Between unit vectors L2 ranks as cosine does, and lets α prune as it should.
        self.metric = svs.DistanceType.MIP if setup.metric == "dot" else svs.DistanceType.L2
        self.parts = [str(setup.cache / part) for part in ("config", "graph", "data")]
        if not setup.bytewise:
            self.queries = np.ascontiguousarray(setup.queries, np.float32)

    def build(self) -> None:
        shape = self.svs.VamanaBuildParameters(graph_max_degree=2 * self.setup.links, window_size=128)
        self.index = self.svs.Vamana.build(shape, self.base, self.metric, self.setup.threads)

    def save(self) -> None:
        self.index.save(*self.parts)

    def load(self) -> None:
        svs, (config, graph, data) = self.svs, self.parts
        stored, asked = (getattr(svs.DataType, rows.dtype.name) for rows in (self.base, self.queries))
        loader = svs.VectorDataLoader(data, stored, self.setup.dimension)
        self.index = svs.Vamana(config, svs.GraphLoader(graph), loader, self.metric, asked)

    def search(self, queries: np.ndarray, k: int, effort: int, threads: int) -> Any:
        if self.index.num_threads != threads:
            self.index.num_threads = threads
        self.index.search_window_size = effort
        return self.index.search(queries, k)[0]


class Diskann(Peer):
    """The paper's parameters: R = 64, L = 75, α = 1.2."""

    def __init__(self, setup: Setup) -> None:
        import diskannpy

        super().__init__(setup)
        self.diskann: Any = diskannpy
        self.metric = "mips" if setup.metric == "dot" else "l2"
        self.shape = {"complexity": 75, "graph_degree": 64, "num_threads": setup.threads}

    def convert(self, rows: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(rows)


class DiskannMemory(Diskann):
    def room(self) -> int:
        return len(self.base) * 5 // 4

    def create(self) -> None:
        dtype, dimension = self.base.dtype.type, self.setup.dimension
        self.index = self.diskann.DynamicMemoryIndex(self.metric, dtype, dimension, self.room(), **self.shape)

    def build(self) -> None:
        self.create()
        self.insert(np.arange(len(self.base), dtype=np.uint32), self.base)

    # Its tags start at 1.
    def insert(self, ids: np.ndarray, rows: np.ndarray) -> None:
        self.index.batch_insert(rows, ids + 1, self.setup.threads)

    def delete(self, ids: np.ndarray) -> None:
        """It has no batch call for this. Marking is a thousandth of the cost of consolidating."""
        for tag in (ids + 1).tolist():
            self.index.mark_deleted(tag)
        self.index.consolidate_delete()

    def save(self) -> None:
        """Saved and loaded again, it finds only three quarters of the neighbours."""

    def load(self) -> None:
        self.build()

    def search(self, queries: np.ndarray, k: int, effort: int, threads: int) -> Any:
        return self.index.batch_search(queries, k, effort, threads).identifiers - 1


class DiskannDisk(Diskann):
    """It gets as much RAM as Freshet's default PQ codes take, and so codes of the same size."""

    beam = 2

    def build(self) -> None:
        dimension = self.setup.dimension
        code = min(max((dimension + 3) // 4, 32), dimension)
        gibibytes = len(self.base) * (code + 0.5) / 2**30
        self.diskann.build_disk_index(
            self.base,
            self.metric,
            str(self.setup.cache),
            search_memory_maximum=gibibytes,
            build_memory_maximum=16.0,
            **self.shape,
        )

    def save(self) -> None:
        self.load()

    def load(self) -> None:
        self.index = self.diskann.StaticDiskIndex(str(self.setup.cache), 16, num_nodes_to_cache=0)

    def search(self, queries: np.ndarray, k: int, effort: int, threads: int) -> Any:
        return self.index.batch_search(queries, k, effort, threads, self.beam).identifiers


PEERS: dict[str, type[Peer]] = {
    "hnswlib": Hnswlib,
    "faiss": Faiss,
    "faiss-8bit": Faiss8,
    "usearch": Usearch,
    "svs": Svs,
    "diskann-memory": DiskannMemory,
    "diskann-disk": DiskannDisk,
}


def timed(step: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = step(*arguments)
    return time.perf_counter() - start, result


class Session:
    """The commands. Each returns the seconds that the peer took."""

    def __init__(self, name: str, folder: str, dtype: str, metric: str, cache: str, threads: int) -> None:
        def read(part: str) -> np.ndarray:
            shape = np.fromfile(Path(folder, part), "<u4", 2)
            rows = np.fromfile(Path(folder, part), dtype, offset=8).reshape(shape)
            if metric == "cosine":
                return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True), np.float32)
            return rows

        self.exchange = Path(folder, f"{name}.rows")
        self.built = Path(cache, "built")
        self.peer: Any = PEERS[name](Setup(read("base"), read("queries"), metric, Path(cache), threads))

    def build(self, cached: bool) -> float:
        if cached and self.built.exists():
            self.peer.load()
            return 0.0
        self.built.unlink(missing_ok=True)
        for stale in self.built.parent.glob("ann*"):
            stale.unlink()
        seconds, _ = timed(self.peer.build)
        self.peer.save()
        self.built.touch()
        return seconds

    def create(self) -> float:
        return timed(self.peer.create)[0]

    def search(self, k: int, effort: int, threads: int, beam: int) -> float:
        self.peer.beam = beam
        seconds, rows = timed(self.peer.search, self.peer.queries, k, effort, threads)
        np.asarray(rows).astype("<u4").tofile(self.exchange)
        return seconds

    def allow(self) -> float:
        """Limits searches to some rows. Making the bitmap is not timed."""
        chosen = np.zeros(len(self.peer.base), bool)
        chosen[np.fromfile(self.exchange, "<u4")] = True
        self.peer.allowed = np.packbits(chosen, bitorder="little")
        return 0.0

    def insert(self) -> float:
        ids, rows = np.fromfile(self.exchange, "<u4").reshape(2, -1)
        return timed(self.peer.insert, ids, self.peer.base[rows])[0]

    def delete(self) -> float:
        return timed(self.peer.delete, np.fromfile(self.exchange, "<u4"))[0]


def main() -> None:
    # Some peers print from native code, so replies get a descriptor of their own.
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    session = Session(**json.loads(sys.stdin.readline()))
    for line in sys.stdin:
        command = json.loads(line)
        print(getattr(session, command.pop("do"))(**command), file=replies)


if __name__ == "__main__":
    main()
