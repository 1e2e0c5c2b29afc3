"""Semantic search over text: the docstrings of Python's standard library.

    FRESHET_DATA_DIR=text-data FRESHET_METRIC=cosine go run ./cmd/freshet dev
    pip install ./python huggingface_hub onnxruntime 'tokenizers<1'
    python python/examples/semantic_search.py

It downloads all-MiniLM-L6-v2 (90 MB) from huggingface.co.
"""

import inspect
import os
import shutil
import statistics

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

import freshet

MODEL = "Xenova/all-MiniLM-L6-v2"
session = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
tokenizer.no_padding()


def embed(text: str) -> np.ndarray:
    ids = np.array([tokenizer.encode(text).ids])
    tokens = session.run(None, {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": 0 * ids})[0]
    return np.asarray(tokens[0].mean(axis=0))


def add(index: freshet.Client, name: str, text: str) -> None:
    index.insert(name, embed(text), {"text": text})


def ask(index: freshet.Client, question: str) -> None:
    print(question)
    for hit in index.search(embed(question), k=2, include=["attributes"], consistency="own_writes").hits:
        print(f"  {hit.distance:.2f}  {hit.id}: {(hit.attributes or {})['text']}")


def main() -> None:
    with freshet.Client() as index:
        for module in (os, shutil, statistics):
            for name, function in inspect.getmembers(module, inspect.isroutine):
                if function.__doc__ and not name.startswith("_"):
                    add(index, f"{module.__name__}.{name}", function.__doc__.strip().splitlines()[0])
        ask(index, "how do I get rid of a folder and everything in it?")

        print("\nA note is added, changed and deleted.")
        add(index, "note", "Steep green tea for two minutes in water that is not boiling.")
        ask(index, "how to brew a hot drink")
        add(index, "note", "Pump the bicycle's tyres before a long ride.")
        ask(index, "getting a bike ready")
        index.delete("note")
        ask(index, "getting a bike ready")


if __name__ == "__main__":
    main()
