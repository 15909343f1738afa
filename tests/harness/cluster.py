"""Kubernetes' API server and controllers on loopback. There is no node, so no container starts."""

import json
import secrets
import subprocess
from contextlib import ExitStack
from pathlib import Path

from . import Process, free_port
from .exporter import Json


def operator_definition(kind: str) -> Json:
    """Stands in for one of the Prometheus Operator's resource definitions. It takes any content."""
    group, plural = "monitoring.coreos.com", f"{kind.lower()}s"
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{plural}.{group}"},
        "spec": {
            "group": group,
            "scope": "Namespaced",
            "names": {"kind": kind, "plural": plural},
            "versions": [{"name": "v1", "served": True, "storage": True, "schema": schema}],
        },
    }


def kubectl(*arguments: str | Path, stdin: str = "") -> str:
    return subprocess.check_output(["kubectl", *arguments], input=stdin, text=True, timeout=120)


def is_ready() -> bool:
    return subprocess.run(["kubectl", "get", "--raw=/readyz"], capture_output=True, check=False).returncode == 0


def start_control_plane(folder: Path, stack: ExitStack) -> None:
    """Writes its address to the file that KUBECONFIG names, which must be `folder`/kubeconfig."""
    key, token, port = folder / "accounts.key", secrets.token_hex(), free_port()
    subprocess.run(["openssl", "genrsa", "-out", key], check=True, capture_output=True)
    (folder / "tokens.csv").write_text(f"{token},admin,1,system:masters\n")
    kubectl("config", "set-cluster", "test", f"--server=https://127.0.0.1:{port}", "--insecure-skip-tls-verify")
    kubectl("config", "set-credentials", "admin", f"--token={token}")
    kubectl("config", "set-context", "test", "--cluster=test", "--user=admin")
    kubectl("config", "use-context", "test")

    def start(program: str, *flags: str) -> Process:
        return stack.enter_context(Process([program, *flags], folder / f"{program}.log"))

    start("etcd", f"--data-dir={folder}/etcd", "--unsafe-no-fsync")
    api_server = start(
        "kube-apiserver",
        "--etcd-servers=http://127.0.0.1:2379",
        "--bind-address=127.0.0.1",
        f"--secure-port={port}",
        "--advertise-address=127.0.0.1",
        "--endpoint-reconciler-type=none",
        "--service-cluster-ip-range=10.0.0.0/24",
        f"--cert-dir={folder}/certificates",
        f"--token-auth-file={folder}/tokens.csv",
        f"--service-account-key-file={key}",
        f"--service-account-signing-key-file={key}",
        "--service-account-issuer=https://cluster.test",
    )
    api_server.wait_until("it is ready", is_ready, 180)
    for kind in ("ServiceMonitor", "PrometheusRule"):
        kubectl("create", "--filename=-", stdin=json.dumps(operator_definition(kind)))
    start(
        "kube-controller-manager",
        f"--kubeconfig={folder}/kubeconfig",
        "--controllers=statefulset,garbagecollector,serviceaccount",
        "--leader-elect=false",
        "--secure-port=0",
    )
    api_server.wait_until("the controllers run", lambda: kubectl("get", "serviceaccounts", "--output=name"), 180)


def ready_pods() -> list[Json]:
    """Reports each new pod as ready, as a kubelet would, and gives those that were ready already."""
    pods: list[Json] = json.loads(kubectl("get", "pods", "--output=json"))["items"]
    status = {"status": {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}}
    for pod in pods:
        if pod["status"]["phase"] == "Pending":
            patch = ["--subresource=status", "--type=merge", "--patch", json.dumps(status)]
            # The pod may have been deleted meanwhile.
            subprocess.run(["kubectl", "patch", "pod", pod["metadata"]["name"], *patch], check=False)
    return [pod for pod in pods if pod["status"]["phase"] == "Running"]
