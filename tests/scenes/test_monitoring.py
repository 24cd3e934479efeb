"""The shipped alerts and dashboard, in the real Prometheus. Only their times are shortened, and
the rate from which a flood is worth an alert."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from lab.busy import missing_names
from lab.comparison import flood
from lab.costly_hosts import online_signer
from lab.knot import SOURCE, Knot, Setup
from lab.overload import random_names
from lab.prometheus import NodeExporter, Prometheus
from lab.server import wait_until
from lab.store import Store
from lab.traffic import play

RULES = (SOURCE / "doc/examples/alerts.yml").read_text()
DASHBOARD = json.loads((SOURCE / "doc/examples/dashboard.json").read_text())
SECONDS = 22


def hastened(rules):
    rules = re.sub(r"for: \d+m", "for: 2s", re.sub(r"\[\d+m]", "[8s]", rules))
    return rules.replace("> 120", "> 8").replace("> 1000", "> 5")


def empty_panels(prometheus, instance, mode):
    def expression(target):
        text = target["expr"].replace("$instance", instance).replace("$mode", mode)
        return text.replace("$__rate_interval", "10s")

    panels = DASHBOARD["panels"]
    return [p["title"] for p in panels for t in p["targets"] if not prometheus.query(expression(t))]


def test_alert_fires_if_the_file_is_never_written():
    with NodeExporter() as exporter, Prometheus({"a": exporter}, hastened(RULES)) as prometheus:
        missing = 'ALERTS{alertstate="firing",alertname="XrrlStatusMissing"}'
        wait_until(lambda: prometheus.query(missing), 20, "the alert")


def test_each_alert_fires_in_its_scene_none_for_a_resolver_and_each_panel_has_data():
    with ExitStack() as stack:
        store = stack.enter_context(Store())
        one_name = flood(lambda _: "big", rate=300)
        two_names_and_then_three = flood(lambda n: f"s{n % (2 if n < 1500 else 3)}", rate=300)
        scenes = {
            "XrrlFlood": ({"fleet": store.url}, one_name),
            "XrrlDryRunWouldLimit": ({"dry-run": "on"}, one_name),
            "XrrlTableTooSmall": ({"table-size": 2}, two_names_and_then_three),
            "XrrlFleetDisconnected": ({"fleet": f"unix://{store.folder}/none"}, None),
            "XrrlWhitelistBroken": ({"whitelist-file": store.folder / "none"}, None),
            "XrrlStatusStale": ({}, None),
            "XrrlOverload": ({}, None),
            "resolver": ({"fleet": store.url}, missing_names(1000)),
        }
        exporters, servers = {}, {}
        for name, (options, _) in scenes.items():
            exporters[name] = stack.enter_context(NodeExporter())
            status = exporters[name].folder / "xrrl.prom"
            setup = online_signer([]) if name == "XrrlOverload" else Setup(signing="nsec3")
            setup.sections["mod-xrrl/main"] = options | {"status-file": status}
            setup.global_modules = ["mod-xrrl/main"]
            servers[name] = stack.enter_context(Knot(setup))
        wait_until((exporters["XrrlStatusStale"].folder / "xrrl.prom").exists, 5, "the file")
        servers["XrrlStatusStale"].stop()
        prometheus = stack.enter_context(Prometheus(exporters, hastened(RULES)))

        with ThreadPoolExecutor(len(scenes)) as pool:
            signer = servers["XrrlOverload"].port
            running = [pool.submit(random_names(200).run, signer, SECONDS, 15000)]
            for own, (name, (_, traffic)) in enumerate(scenes.items(), 10):
                if traffic is not None:
                    running.append(pool.submit(play, servers[name].port, [traffic(own)], SECONDS))
            for each in running:
                each.result()
        firing = prometheus.query('ALERTS{alertstate="firing"}')
        empty = empty_panels(prometheus, ".+", "enforce")
        dry = "XrrlDryRunWouldLimit"
        assert {each["mode"] for each in prometheus.query(f'xrrl_policy{{instance="{dry}"}}')} == {
            "dry-run"
        }
        # The dry run's server has no overload and no fleet.
        assert empty_panels(prometheus, dry, "dry-run") == [
            "Refused for overload",
            "Fleet members",
            "Accounts shared with the fleet",
        ]
        assert servers["resolver"].counters()["limited[retry-credit]"] > 10 * SECONDS

    in_own_scene = {each["instance"] for each in firing if each["alertname"] == each["instance"]}
    assert in_own_scene == set(re.findall(r"alert: (\w+)", RULES)) - {"XrrlStatusMissing"}
    assert "XrrlStatusMissing" not in {each["alertname"] for each in firing}
    assert [alert for alert in firing if alert["instance"] == "resolver"] == [] and empty == []
