"""The Dockerfile and the Compose file, as far as they run without a container engine."""

import json
import os
import re
import subprocess

from protocol import settings
from tests.deploy.supervising import DEPLOY
from tests.support import free_port, peer_program, run_aofd, wait_until
from tests.support.processes import running_aofd

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def instruction(name):
    return json.loads(re.search(rf"^{name} .*?(\[.*\])$", DOCKERFILE, re.MULTILINE)[1])


def compose_config(**variables):
    command = [peer_program("compose"), "-f", DEPLOY / "compose.yaml", "config", "--format", "json"]
    return subprocess.run(command, env=variables, capture_output=True, text=True, check=False)


def test_the_image_listens_on_every_address_and_stays_protected():
    subcommand, *flags = instruction("CMD")
    loaded = settings.load(flags)
    assert (subcommand, list(loaded.bind), loaded.protected_mode) == ("serve", ["*", "-::*"], True)


def test_compose_asks_for_a_password():
    assert "choose a password" in compose_config().stderr


def test_the_service_passes_its_health_check_and_stops_cleanly(tmp_path):
    service = json.loads(compose_config(AOFD_PASSWORD="two words").stdout)["services"]["aofd"]
    assert os.path.isfile(os.path.join(*map(service["build"].get, ("context", "dockerfile"))))
    assert f"VOLUME {service['volumes'][0]['target']}\n" in DOCKERFILE
    port, env = ("--port", free_port()), os.environ | service["environment"]
    _, *health_check = instruction("HEALTHCHECK")
    with running_aofd(*service["command"], "--bind", "127.0.0.1", *port, cwd=tmp_path) as server:
        wait_until(lambda: run_aofd(*health_check, *port, env=env).returncode == 0)
        server.terminate()
        assert server.wait(60) == 0
    assert (tmp_path / "appendonly.aof").exists()
