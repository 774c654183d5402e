"""`deploy/group/`, as far as it runs without a container engine."""

import json
import signal
import subprocess
import sys

import pytest
import redis

from aofd.local_group import NAME
from protocol import settings
from tests.coordinator.failover.groups import call
from tests.deploy.supervising import DEPLOY, localized
from tests.support import ROOT, free_port, peer_program, require_program

GROUP = DEPLOY / "group"


def test_compose_has_the_etcd_that_the_config_names():
    command = [peer_program("compose"), "-f", GROUP / "compose.yaml", "config", "--format", "json"]
    services = json.loads(subprocess.check_output(command, env={"AOFD_PASSWORD": "x"}))["services"]
    _, _, *flags = services["node-1"]["command"]
    loaded = settings.load([str(GROUP / "node.conf"), *flags])
    hosts = {service["hostname"] for service in services.values()}
    assert {f"http://{host}:2379" for host in hosts if "etcd" in host} == set(loaded.failover_etcd)
    assert (len(hosts), loaded.requirepass, loaded.masterauth) == (6, b"x", b"x")


def test_systemd_accepts_the_agents_unit(tmp_path):
    unit = tmp_path / "aofd-agent.service"
    unit.write_text(localized(GROUP / unit.name, tmp_path))
    command = [require_program("systemd-analyze"), "verify", unit]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "aofd" not in result.stdout + result.stderr


@pytest.mark.slow
def test_nodes_with_the_config_form_a_group(make_group):
    login = {"requirepass": "secret", "masterauth": "secret"}
    group = make_group(config=GROUP / "node.conf", bind="127.0.0.1", **login).start()
    assert call(group.primary(), "SET", "key", 1) == b"OK"


@pytest.mark.slow
def test_run_group_keeps_its_data_from_one_run_to_the_next(tmp_path, monkeypatch):
    require_program("etcd")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    ports = [free_port() for _ in range(3)]
    for count in (1, 2):
        command = [sys.executable, GROUP / "run.py", tmp_path, *map(str, ports)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as running:
            try:
                assert "Sentinel" in running.stdout.readline()
                sentinel = redis.Sentinel([("127.0.0.1", port) for port in ports])
                assert sentinel.master_for(NAME).incr("count") == count
            finally:
                running.send_signal(signal.SIGINT)
            assert running.wait(60) == 0
