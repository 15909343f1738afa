"""The Dockerfile, unchanged, built and run by buildah. .ci/start-packages sets DEBIAN_ROOT and EXPORTER for this.

No registry is asked. DEBIAN_ROOT stands in for both base images, with a `cargo` that only copies EXPORTER.
"""

import json
import os
import re
import signal
import socket
import subprocess
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import pytest
import yaml

from harness import ROOT, Process, fetch, wait_for
from harness.exporter import BINARY, samples, sizes, write_config
from harness.nameserver import ROOT_APEX, TEST_APEX, NameServer, delegation

DOCKERFILE = ROOT / "deploy/docker/Dockerfile"
COMPOSE = yaml.safe_load((ROOT / "deploy/docker/compose.yaml").read_text())["services"]
STATEFULSET = yaml.safe_load((ROOT / "deploy/kubernetes/statefulset.yaml").read_text())["spec"]
ETC, URL = "/etc/dns-referral-exporter", "http://127.0.0.1:10512"
ZONES = [f"z{n:02}.test" for n in range(12)]
# By Zonemaster's delegation03, a zone here is 315 bytes, and 18 for each host.
TWO_HOSTS, THREE_HOSTS = 351, 369


class Image:
    """The built image, and one container of it."""

    def __init__(self, folder):
        self.command = ["buildah", "--storage-driver=vfs", f"--root={folder}/images", f"--runroot={folder}/run"]
        cargo = folder / "cargo"
        cargo.write_text("#!/bin/sh\ninstall -D /built target/release/dns-referral-exporter\n")
        cargo.chmod(0o755)
        build_base, final_base = re.findall(r"^FROM (\S+)", DOCKERFILE.read_text(), re.MULTILINE)
        base = self.buildah("from", "scratch")
        self.buildah("add", base, os.environ["DEBIAN_ROOT"], "/")
        self.buildah("commit", base, final_base)
        self.buildah("add", base, cargo, "/usr/bin/cargo")
        self.buildah("add", base, BINARY, "/built")
        self.buildah("commit", "--rm", base, build_base)
        # The OCI format has no health check.
        self.buildah("bud", "--format=docker", "--pull-never", "--isolation=chroot", "-f", DOCKERFILE, "-t", "it", ROOT)
        self.config = json.loads(self.buildah("inspect", "--type=image", "it"))["Docker"]["config"]
        self.container = self.buildah("from", "--pull-never", "it")

    def buildah(self, *arguments):
        return subprocess.check_output([*self.command, *arguments], text=True).strip()

    def inside(self, command, *options):
        return [*self.command, "run", "--isolation=chroot", "--cap-drop=ALL", *options, self.container, "--", *command]

    def health(self, *options, test=None):
        kind, *command = test or self.config["Healthcheck"]["Test"]
        assert kind == "CMD"
        # The stand-in has more programs than the real base image, so the check is given none.
        return subprocess.run(self.inside(command, "--env=PATH=/nowhere", *options), timeout=60, check=False).returncode

    @contextmanager
    def daemon(self, folder, arguments, port=10512):
        """Yields the daemon's process id. `folder` is mounted where the config is expected."""
        folder.chmod(0o755)
        command = [*self.config["Entrypoint"], *arguments]
        with Process(self.inside(command, f"--volume={folder}:{ETC}:ro"), folder / "log") as buildah:
            buildah.wait_until("it listens", lambda: socket.create_connection(("127.0.0.1", port)), 60).close()
            # tests/isolated hides every process that this run did not start.
            process = int(subprocess.check_output(["pgrep", "--full", f"^{command[0]} "]))
            try:
                yield process
            finally:
                os.kill(process, signal.SIGTERM)
                status = buildah.process.wait(60)
            assert status == 0


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image"))


def records(hosts):
    return TEST_APEX + "".join(delegation(f"{zone}.", [f"ns{n}.{zone}." for n in range(hosts)]) for zone in ZONES)


@pytest.fixture
def parent(tmp_path):
    write_config(tmp_path, ZONES, interval="1s", measure="delegation03")
    with (
        NameServer(tmp_path, ["127.0.0.1"], {".": ROOT_APEX + TEST_APEX}),
        NameServer(tmp_path, ["127.0.0.2"], {"test.": records(2)}) as server,
    ):
        yield server


def measured():
    wait_for("every check", lambda: b"\ndns_referral_exporter_zones_pending 0\n" in fetch(f"{URL}/metrics"))
    found = samples(fetch(f"{URL}/metrics").decode(), "size_bytes")
    return {labels["zone"]: value for labels, value in found if labels["method"] == "delegation03"}


def history(zone):
    return [sizes(one)["delegation03"] for one in json.loads(fetch(f"{URL}/api/v1/history/{zone}"))["versions"]]


def test_it_runs_as_its_user_and_keeps_the_history_in_its_volume(image, parent, tmp_path):
    with image.daemon(tmp_path, image.config["Cmd"]) as process:
        assert re.findall(r"[UG]id:\s+(\d+)", Path(f"/proc/{process}/status").read_text()) == ["65534", "65534"]
        assert measured() == dict.fromkeys(ZONES, TWO_HOSTS)
        assert image.health() == 0
    parent.update("test.", records(3))
    with image.daemon(tmp_path, image.config["Cmd"]):
        wait_for("both versions", lambda: history(ZONES[0]) == [TWO_HOSTS, THREE_HOSTS])
    # Compose and Kubernetes make all but the volume read-only, which buildah cannot.
    files = Path(image.buildah("mount", image.container))
    assert subprocess.check_output(["find", files, "-type", "f", "-user", "65534"]) == b""


def test_the_pods_of_the_statefulset_share_the_list(image, parent, tmp_path):
    [container] = STATEFULSET["template"]["spec"]["containers"]
    found = []
    for shard in range(STATEFULSET["replicas"]):
        arguments = [argument.replace("$(SHARD)", str(shard)) for argument in container["args"]]
        with image.daemon(tmp_path, arguments, container["ports"][0]["containerPort"]):
            wait_for("this parent's sizes", lambda: set(measured().values()) == {TWO_HOSTS})
            found += measured()
    assert sorted(found) == ZONES


def test_compose_runs_the_demo_and_finds_it_healthy(image, tmp_path):
    service = COMPOSE["exporter"]
    with image.daemon(tmp_path, service["command"]):
        assert measured()["small.example"] == TWO_HOSTS
        assert image.health(test=service["healthcheck"]["test"]) == 0
    assert image.health(test=service["healthcheck"]["test"]) == 1


def test_compose_writes_the_demos_years_to_the_volume(image):
    [script] = COMPOSE["past"]["command"]
    subprocess.run(image.inside([*COMPOSE["past"]["entrypoint"], script.replace("$$", "$")]), check=True)
    written = subprocess.check_output(image.inside(["cat", script.split()[-1]]))
    assert b"\ndns_referral_size_bytes{" in written and written.endswith(b"# EOF\n")


@pytest.mark.parametrize(
    "web_config",
    [
        "{}",
        "tls_server_config: {cert_file: server.crt, key_file: server.key}",
        "basic_auth_users: {prometheus: 'HASH'}",
    ],
)
def test_the_health_check_passes_while_the_daemon_answers_and_fails_when_it_hangs(image, tmp_path, web_config):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout server.key -out server.crt"
    subprocess.run(request.split(), cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "server.key").chmod(0o644)
    password = subprocess.check_output(["htpasswd", "-nbB", "", "secret"], text=True).strip(":\n")
    (tmp_path / "web.yml").write_text(web_config.replace("HASH", password))
    with image.daemon(tmp_path, [*COMPOSE["exporter"]["command"], f"--web.config.file={ETC}/web.yml"]) as process:
        # With TLS, whether the connection is reset is a matter of timing.
        assert [image.health() for _ in range(10)] == [0] * 10
        os.kill(process, signal.SIGSTOP)
        status = image.health()
        os.kill(process, signal.SIGCONT)
        assert status == 1


def test_the_health_check_is_told_of_another_address(image, tmp_path):
    with image.daemon(tmp_path, ["demo", "--web.listen-address=:9999"], 9999):
        assert image.health() == 1
        for address in (":9999", "127.0.0.1:9999", "[::ffff:127.0.0.1]:9999"):
            assert image.health(f"--env=HEALTHCHECK_ADDRESS={address}") == 0


@pytest.mark.parametrize(("code", "status"), [(200, 0), (503, 1)])
def test_the_health_check_goes_by_the_reply(image, code, status):
    """The daemon gives 503 once its scheduler has stopped, which nothing outside it can bring about."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(code if self.path == "/-/healthy" else 404)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 10512), Handler) as server:
        Thread(target=server.handle_request, daemon=True).start()
        assert image.health() == status
