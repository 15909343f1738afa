"""The deployment files, held against their linters and schemas. tests/packages starts the unit and the image."""

import json
import re
import subprocess
import tomllib

import pytest
import yaml
from cloudcoil.models.prometheus_operator.v1 import PrometheusRule, ServiceMonitor
from kubernetes_validate import validate

from harness import ROOT
from harness.exporter import BINARY, Daemon, run, write_config

DEPLOY = ROOT / "deploy"


def load(path):
    return yaml.safe_load((DEPLOY / path).read_text())


def test_systemd_accepts_the_unit_and_rates_it_hardened(tmp_path):
    name = "dns-referral-exporter.service"
    unit = tmp_path / name
    unit.write_text((DEPLOY / "systemd" / name).read_text().replace("/usr/bin/dns-referral-exporter", str(BINARY)))
    verify = subprocess.run(
        ["systemd-analyze", "verify", "--man=no", unit], capture_output=True, text=True, check=False
    )
    assert (verify.returncode, verify.stderr) == (0, "")
    subprocess.run(["systemd-analyze", "security", "--offline=true", "--threshold=15", unit], check=True)


def test_the_container_files_pass_their_linters_and_name_real_paths():
    subprocess.run(["hadolint", DEPLOY / "docker/Dockerfile"], check=True)
    subprocess.run(
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "docker/compose.yaml"], check=True
    )
    volumes = [
        volume for service in load("docker/compose.yaml")["services"].values() for volume in service.get("volumes", [])
    ]
    sources = {volume.split(":")[0] for volume in volumes} - set(load("docker/compose.yaml")["volumes"])
    assert sources and all((DEPLOY / "docker" / source).exists() for source in sources)


@pytest.mark.parametrize(
    "path",
    [
        "deploy/docker/Dockerfile",
        "deploy/kubernetes/kustomization.yaml",
        "deploy/kubernetes/statefulset.yaml",
        "docs/installing.md",
    ],
)
def test_the_image_is_tagged_with_the_version_of_the_crate(path):
    tags = re.findall(r"(?:dns-referral-exporter:|newTag: )(\d[\d.]+)", (ROOT / path).read_text())
    assert set(tags) == {tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]}


@pytest.mark.parametrize("name", ["statefulset", "service"])
def test_core_manifests_fit_the_kubernetes_schema(name):
    validate(load(f"kubernetes/{name}.yaml"), "1.33", strict=True)


@pytest.mark.parametrize("model", [PrometheusRule, ServiceMonitor])
def test_operator_manifests_fit_their_schemas(model):
    manifest = load(f"kubernetes/{model.__name__.lower()}.yaml")
    # The model drops keys that it does not know, so the round trip finds misspelt ones.
    assert model.model_validate(manifest).model_dump(by_alias=True, exclude_unset=True) == manifest


def test_kustomize_gives_the_dashboards_to_the_sidecar():
    built = subprocess.run(["kubectl", "kustomize", DEPLOY / "kubernetes"], capture_output=True, check=True).stdout
    resources = list(yaml.safe_load_all(built))
    [found] = [one for one in resources if one["metadata"].get("labels", {}).get("grafana_dashboard") == "1"]
    validate(found, "1.33", strict=True)
    assert sorted(found["data"].values()) == sorted(path.read_text() for path in ROOT.glob("grafana/dashboards/*"))
    # "kubectl apply" keeps a copy of each resource in an annotation, and annotations may have 256 KiB.
    assert all(len(json.dumps(resource)) < 200 * 1024 for resource in resources)


def test_the_statefulset_has_one_replica_for_each_shard_and_a_valid_list():
    spec = load("kubernetes/statefulset.yaml")["spec"]
    assert f"--shard=$(SHARD)/{spec['replicas']}" in spec["template"]["spec"]["containers"][0]["args"]
    assert run("--config.check", "--config.file", DEPLOY / "kubernetes/zones.yml").returncode == 0


def test_a_new_configmap_is_followed_as_the_kubelet_swaps_it_in(tmp_path, running):
    [generator] = load("kubernetes/kustomization.yaml")["configMapGenerator"]
    args = load("kubernetes/statefulset.yaml")["spec"]["template"]["spec"]["containers"][0]["args"]
    assert generator["options"]["disableNameSuffixHash"] and any("auto-reload-interval" in arg for arg in args)

    def publish(zones):
        folder = tmp_path / f"..{len(zones)}"
        folder.mkdir()
        write_config(folder, zones, {"root_hints": "..data/root.hints"})
        (tmp_path / "..new").symlink_to(folder)
        (tmp_path / "..new").replace(tmp_path / "..data")

    publish(["a.test"])
    (tmp_path / "zones.yml").symlink_to("..data/zones.yml")
    daemon = running(Daemon(tmp_path, "--config.file", tmp_path / "zones.yml", "--config.auto-reload-interval=50ms"))
    publish(["a.test", "b.test"])
    daemon.wait_until("the new list", lambda: daemon.own("zones") == 2)
