"""Real processes of the service on loopback, for tests and benchmarks."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

INGESTA = [sys.executable, "-m", "ingesta"]


def environment(**settings):
    """Without the developer's own settings, which could name a real database."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("INGESTA_")}
    return inherited | {f"INGESTA_{name.upper()}": str(value) for name, value in settings.items()}


def ingesta(*arguments, stdin=None, **settings):
    command = [*INGESTA, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**settings), input=stdin, capture_output=True, text=True, timeout=120
    )


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.03)
    return found


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Command:
    """A long-running command in its own process group, as a shell would start it."""

    def __init__(self, command, **settings):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                command, env=environment(**settings), stdout=log, stderr=log, start_new_session=True
            )

    @property
    def output(self):
        return self._log.read_text()

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self, number=signal.SIGINT):
        """To the whole group, as Ctrl-C does."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, number)
        return self.process.wait(90)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.stop()
        if error[0]:
            print(self.output[-4000:])
        self._folder.cleanup()


class Service(Command):
    """`ingesta serve` on a free port. Keyword arguments are its settings."""

    def __init__(self, *options, command=INGESTA, **settings):
        super().__init__([*command, "serve", "--port", "0", *options], **{"workers": 1} | settings)
        wait_for(lambda: "curl" in self.output or self.process.poll() is not None, 180)
        address = re.search(r"serving at (http://\S+)", self.output)
        assert address, self.output
        self.url = address[1]
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def upload(self, content, filename="table.csv", **fields):
        answer = self.client.post("/v1/datasets", files={"file": (filename, content)}, data=fields)
        assert answer.status_code == 201, answer.text
        return answer.json()

    def analyse(self, path, **request):
        """The finished result, however long it takes."""
        answer = self.client.post(f"/v1/{path}", json=request, headers={"Prefer": "wait=100"})
        assert answer.is_success, answer.text
        return self.finished(answer.json())

    def finished(self, result, seconds=120):
        def poll():
            answer = self.client.get(f"/v1/results/{result['id']}")
            return answer.is_success and answer.json()["status"] not in ("accepted", "running") and answer.json()

        return result if result["status"] not in ("accepted", "running") else wait_for(poll, seconds)

    def __exit__(self, *error):
        self.client.close()
        super().__exit__(*error)
