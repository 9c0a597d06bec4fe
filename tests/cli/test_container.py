"""The image's and Compose's own commands, run without Docker and on loopback."""

import json
import re
import subprocess
import sys

import pytest
import yaml

from tests.jobs.work import assert_ends_well, job, start
from tests.processes import INGESTA, Command, Service
from tests.support import ROOT

pytestmark = pytest.mark.slow

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_the_api_and_a_worker_share_a_database_and_pass_the_health_check(new_database):
    url = new_database()
    command, *options = COMPOSE["api"]["command"]
    assert command == "serve"
    options = [{"0.0.0.0": "127.0.0.1", "8000": "0"}.get(option, option) for option in options]
    with (
        Service(*options, database_url=url) as api,
        Command([*INGESTA, *COMPOSE["worker"]["command"]], database_url=url),
    ):
        assert_ends_well(api, start(api, job()))
        _, flag, probe = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", DOCKERFILE, re.DOTALL)[1])
        check = [sys.executable, flag, probe.replace("8000", api.url.rpartition(":")[2])]
        assert subprocess.run(check).returncode == 0


def test_the_image_is_not_root_and_the_data_are_on_a_volume():
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE)[-1] not in ("root", "0")
    assert COMPOSE["postgres"]["volumes"] == ["postgres:/var/lib/postgresql"]
