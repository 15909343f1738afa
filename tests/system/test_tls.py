"""--web.config.file, with curl and OpenSSL as the client."""

import json
import re
import subprocess

import pytest

from harness import ROOT
from harness.exporter import Daemon, run, write_config

# Of the password "secret", by libxcrypt.
HASH = "$2y$05$abcdefghijklmnopqrstuuOQiyCxlgf/oeuTqixKmWdcYUh4Hjl0a"


def certify(folder, name, issuer=None):
    command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    command += ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
    if issuer:
        command += ["-CA", f"{issuer}.crt", "-CAkey", f"{issuer}.key"]
        command += ["-addext", "basicConstraints=CA:FALSE", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def web_config(folder, tls=None, **more):
    config = {"tls_server_config": {"cert_file": "server.crt", "key_file": "server.key", **(tls or {})}, **more}
    (folder / "web.yml").write_text(json.dumps(config, indent=1))
    return folder / "web.yml"


@pytest.fixture
def folder(tmp_path):
    for name, issuer in [("ca", None), ("other", None), ("server", "ca"), ("client", "ca"), ("stranger", "other")]:
        certify(tmp_path, name, issuer)
    return tmp_path


@pytest.fixture
def serve(folder, running):
    def start(tls=None, **more):
        demo = running(Daemon(folder, "demo", "--web.config.file", web_config(folder, tls, **more)))

        def curl(*options, ca="ca", path="/metrics", show="%{http_code}"):
            command = ["curl", "-s", "--noproxy", "*", "-o", "/dev/null", "-w", show, "--cacert", f"{ca}.crt", *options]
            url = f"https://{demo.address}{path}"
            return subprocess.run([*command, url], cwd=folder, capture_output=True, text=True, check=False).stdout

        return curl

    return start


def test_a_renewed_certificate_is_picked_up_and_a_broken_one_is_not(folder, serve):
    curl = serve()
    assert (curl(), curl(ca="other")) == ("200", "000")
    (folder / "server.key").write_text((folder / "client.key").read_text())
    assert (curl(), curl("-X", "POST", path="/-/reload")) == ("200", "500")
    certify(folder, "server", "other")
    assert (curl(), curl(ca="other")) == ("000", "200")


@pytest.mark.parametrize(
    ("policy", "anonymous"), [("RequireAndVerifyClientCert", "000"), ("VerifyClientCertIfGiven", "200")]
)
def test_client_certificates(serve, policy, anonymous):
    curl = serve({"client_auth_type": policy, "client_ca_file": "ca.crt"})
    assert [curl("--cert", f"{name}.crt", "--key", f"{name}.key") for name in ("client", "stranger")] == ["200", "000"]
    assert curl() == anonymous


@pytest.mark.parametrize("looser", [{}, {"client_auth_type": "VerifyClientCertIfGiven", "client_ca_file": "ca.crt"}])
def test_loosening_the_check_of_clients_takes_a_restart(folder, serve, looser):
    curl = serve({"client_auth_type": "RequireAndVerifyClientCert", "client_ca_file": "ca.crt"})
    web_config(folder, looser)
    assert (curl(), curl("--cert", "client.crt", "--key", "client.key", "-X", "POST", path="/-/reload")) == (
        "000",
        "500",
    )


def test_the_advised_htpasswd_line_gives_a_hash_that_works(serve):
    line = re.search(r"from: (htpasswd .*)", (ROOT / "docs/operations.md").read_text())[1]
    for command in (line, line.partition("|")[0]):
        made = subprocess.check_output(command.replace("-n", "-i -n"), shell=True, input="secret", text=True)
        assert serve(basic_auth_users={"scraper": made})("-u", "scraper:secret") == "200"


def test_versions_and_headers(serve):
    curl = serve({"min_version": "TLS13"}, http_server_config={"http2": False, "headers": {"X-Frame-Options": "deny"}})
    assert (curl("--tls-max", "1.2"), curl(show="%header{x-frame-options}")) == ("000", "deny")


def test_basic_auth_follows_the_file_but_is_never_switched_off(folder, serve):
    curl = serve(basic_auth_users={"scraper": HASH})
    logins = ["scraper:secret", "scraper:secret", "scraper:wrong", "other:secret"]
    assert [curl(), *(curl("-u", login) for login in logins)] == ["401", "200", "200", "401", "401"]
    web_config(folder, basic_auth_users={"other": HASH})
    assert [curl("-u", "scraper:secret"), curl("-u", "other:secret")] == ["401", "200"]
    web_config(folder)
    assert curl() == "401"


@pytest.mark.parametrize(
    ("tls", "more", "words"),
    [
        ({"cipher_suites": ["TLS_AES_128_GCM_SHA256"]}, {}, "cipher_suites is not supported"),
        ({"client_allowed_sans": ["a"]}, {}, "client_allowed_sans is not supported"),
        ({"client_auth_type": "RequestClientCert"}, {}, "not supported"),
        ({"min_version": "TLS10"}, {}, "TLS12 or TLS13"),
        ({"client_ca_file": "ca.crt"}, {}, "without client_auth_type"),
        ({"client_auth_type": "RequireAndVerifyClientCert"}, {}, "needs client_ca_file"),
        ({"key_file": "client.key"}, {}, "cannot be used together"),
        ({"cert_file": "absent.crt"}, {}, "absent.crt: cannot be read"),
        ({}, {"http_server_config": {"http2": True}}, "not supported"),
        ({}, {"rate_limit": {"interval": "1s"}}, "not supported"),
        ({}, {"basic_auth_user": {}}, 'did you mean "basic_auth_users"'),
        ({}, {"basic_auth_users": {"scraper": "hunter2"}}, "needs a bcrypt hash"),
    ],
)
def test_what_is_not_supported_is_refused(folder, tls, more, words):
    config = write_config(folder, ["a.test"])
    result = run("--config.check", "--config.file", config, "--web.config.file", web_config(folder, tls, **more))
    assert result.returncode == 3 and words in result.stderr and "web.yml, line" in result.stderr
    assert "hunter2" not in result.stderr
