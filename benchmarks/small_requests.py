"""Requests a second of qb/empirical with `store` false, against a bare FastAPI echo. One process each, on loopback."""

import asyncio
import socket
import sys
import time

import orjson
import uvloop
from fastapi import FastAPI

from benchmarks.timing import fresh_service, hardware
from ingesta.analyses.registry import ANALYSES
from tests.processes import Command, wait_for

CONNECTIONS, SECONDS, ROUNDS = 16, 2.0, 4
ROUTE = "/v1/qb/empirical"
echo = FastAPI()


@echo.post(ROUTE)
async def echo_body(body: dict) -> dict:
    return body


async def requests_a_second(port: int, request: dict) -> float:
    """With a client so plain that the server is the limit."""
    body = orjson.dumps(request)
    head = f"POST {ROUTE} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nContent-Type: application/json\r\n"
    message, end = f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body, time.perf_counter() + SECONDS

    async def client() -> int:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        done = 0
        while time.perf_counter() < end:
            writer.write(message)
            headers = await reader.readuntil(b"\r\n\r\n")
            assert headers.startswith(b"HTTP/1.1 200"), headers
            await reader.readexactly(int(headers.partition(b"content-length: ")[2].partition(b"\r")[0]))
            done += 1
        writer.close()
        return done

    return sum(await asyncio.gather(*(client() for _ in range(CONNECTIONS)))) / SECONDS


def main() -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        echo_port = probe.getsockname()[1]
    command = [
        sys.executable,
        "-m",
        "uvicorn",
        "benchmarks.small_requests:echo",
        "--port",
        str(echo_port),
        "--no-access-log",
    ]
    request = ANALYSES["qb/empirical"].example | {"store": False}
    with fresh_service(workers=0) as service, Command(command) as bare:
        wait_for(lambda: "running on" in bare.output)
        port = int(service.url.rpartition(":")[2])
        cases = {
            "echo": (echo_port, request),
            "default": (port, request),
            "no series": (port, request | {"series": False}),
        }
        rounds = [{name: uvloop.run(requests_a_second(*case)) for name, case in cases.items()} for _ in range(ROUNDS)]
    best = {name: max(each[name] for each in rounds) for name in cases}
    print(f"{hardware()}; {CONNECTIONS} connections; Ingesta logs each request and the echo does not")
    for name, rate in best.items():
        print(f"{name:10} {rate:7.0f} a second, {100 * rate / best['echo']:.0f}% of the echo")


if __name__ == "__main__":
    main()
