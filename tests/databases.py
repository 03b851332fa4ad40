"""Debian's InfluxDB and VictoriaMetrics, on loopback and with usage reporting off."""

import http.client
import json
import shutil
import socket
import subprocess
import time
from pathlib import Path
from urllib.parse import urlencode

import pytest

UNPACKED = Path(__file__).parent.parent / "build/servers/usr/bin"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return value


class Database:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.program = shutil.which(self.name, path=UNPACKED) or shutil.which(self.name)
        if not self.program:
            pytest.skip(f"{self.name} is not installed")
        self.url = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen(
            [self.program, *self.arguments()], stdout=quiet, stderr=quiet
        )
        try:
            eventually(lambda: self.get(self.health) is not None)
        except AssertionError:
            self.process.kill()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(20)

    def get(self, path, **query):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=10)
        try:
            connection.request("GET", f"{path}?{urlencode(query)}")
            return connection.getresponse().read().decode()
        except OSError:
            return None
        finally:
            connection.close()


class Influx(Database):
    name, health = "influxd", "/ping"
    http = ""  #: further settings

    def arguments(self):
        (self.folder / "influx.conf").write_text(f"""
            reporting-disabled = true
            reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            {self.http}
            """)
        return ["-config", self.folder / "influx.conf"]

    def points(self, **login):
        answer = json.loads(
            self.get("/query", db="pmu", epoch="ns", q="SELECT * FROM pmu", **login)
        )
        found = answer["results"][0].get("series", [])
        return [dict(zip(s["columns"], row, strict=True)) for s in found for row in s["values"]]


class Victoria(Database):
    name, health = "victoria-metrics", "/health"

    def arguments(self):
        listen = f"-httpListenAddr=127.0.0.1:{self.port}"
        return [listen, f"-storageDataPath={self.folder}/data", "-retentionPeriod=100y"]

    def series(self, name):
        self.get("/internal/force_flush")
        return [
            json.loads(line)
            for line in self.get("/api/v1/export", **{"match[]": name}).splitlines()
        ]
