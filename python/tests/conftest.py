import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def binary(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bin")
    subprocess.run(["go", "build", "-o", folder, "./cmd/freshet"], cwd=ROOT, check=True)
    return folder / "freshet"


@pytest.fixture
def place(binary, tmp_path):
    """The client settings of a new `freshet dev`, for two dimensions."""
    settings = {
        "FRESHET_DATA_DIR": str(tmp_path),
        "FRESHET_DIMENSION": "2",
        "FRESHET_KAFKA_BROKERS": "127.0.0.1:0",
        "FRESHET_NATS_URL": "nats://127.0.0.1:0",
        "FRESHET_HTTP_ADDR": "127.0.0.1:0",
    }
    command = [binary, "dev", "--partitions", "7"]
    with subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.PIPE, text=True) as dev:
        try:
            addresses = (found[0] for line in dev.stdout if (found := re.search(r"127\.0\.0\.1:\d+", line)))
            yield {"brokers": next(addresses), "nats_url": "nats://" + next(addresses)}
        finally:
            dev.terminate()
