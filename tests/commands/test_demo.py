import re
import signal
import stat

import psutil

from tests.support.site import Api, wait_until


def logged_in(site, process):
    client = Api(site.address)
    password = re.search(r"Password: (\S+)", process.said())[1]
    login = client.post("/session", json={"name": "demo", "password": password})
    client.headers["X-CSRF-Token"] = login.json()["csrf_token"]
    return client


def living(processes):
    return [each for each in processes if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]


def test_the_demo_survives_a_kill_and_stops_all_that_it_started(own_site, tmp_path):
    # Too long for a socket's path, and with the characters that break careless quoting.
    own_site.folder = tmp_path / ("Zoë's data, " + "x" * 80)
    own_site.installed = True
    first = own_site.serve("demo")
    assert own_site.address.startswith("http://127.0.0.1:")
    client = logged_in(own_site, first)
    studies = client.get("/studies").json()
    assert len({study["type"] for study in studies}) == 5
    assert [study["status"]["state"] for study in studies[-2:]] == ["done", "done"]
    # Each of the slower examples has a test of its own.
    for study in studies[:-2]:
        assert client.post(f"/studies/{study['id']}/cancel").status_code in (200, 409)
    assert client.get(f"/studies/{studies[-1]['id']}/results").json()["total"] == 3 * 1230
    assert stat.S_IMODE((own_site.folder / "demo-password").stat().st_mode) == 0o600

    children = psutil.Process(first.pid).children(recursive=True)
    servers = [each for each in children if each.name() in ("postgres", "redis-server") and each.ppid() == first.pid]
    assert [each.uids().real != 0 for each in servers if each.name() == "postgres"] == [True]
    assert [each.net_connections("tcp") for each in servers] == [[], []]
    workers = [each for each in children if each.is_running() and each.name().startswith("python")]
    first.kill()
    wait_until(lambda: not living(workers))
    next(each for each in servers if each.name() == "postgres").kill()

    own_site.settings["RIF_DEMO_PASSWORD"] = "chosen"
    second = own_site.serve("demo")
    assert "Password: chosen" in second.said()
    assert "Generating" not in second.said()
    assert [study["id"] for study in logged_in(own_site, second).get("/studies").json()] == [
        each["id"] for each in studies
    ]

    everything = [*psutil.Process(second.pid).children(recursive=True), *servers]
    second.send_signal(signal.SIGINT)
    assert second.wait(60) == 0
    assert "Traceback" not in second.said()
    wait_until(lambda: not living(everything), 10)


def test_a_port_in_use_is_named(site, own_site):
    port = site.address.rpartition(":")[2]
    done = own_site.rif("demo", "--port", port)
    assert done.returncode == 1
    assert f"port {port}" in done.stderr
    assert "--port" in done.stderr
