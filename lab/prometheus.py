"""Debian's Prometheus and node_exporter, on loopback."""

import http.client
import json
import urllib.parse
from collections.abc import Mapping, Sequence

from lab.server import Server, find_program


class NodeExporter(Server):
    """It exports the status files in its folder, and nothing else."""

    def command(self) -> Sequence[str]:
        return [
            find_program("prometheus-node-exporter"),
            *("--collector.disable-defaults", "--collector.textfile"),
            f"--collector.textfile.directory={self.folder}",
            f"--web.listen-address=127.0.0.1:{self.port}",
        ]

    def is_ready(self) -> bool:
        return "Listening" in self.log()

    def stop(self) -> int:
        """It leaves SIGTERM to its default."""
        return max(super().stop(), 0)


class Prometheus(Server):
    """It scrapes and evaluates once a second. The targets' names become their instance labels."""

    def __init__(self, targets: Mapping[str, Server], rules: str) -> None:
        super().__init__()
        listed = [
            {"targets": [f"127.0.0.1:{target.port}"], "labels": {"instance": name}}
            for name, target in targets.items()
        ]
        settings = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": ["rules.yml"],
            "scrape_configs": [{"job_name": "node", "static_configs": listed}],
        }
        (self.folder / "rules.yml").write_text(rules)
        (self.folder / "prometheus.yml").write_text(json.dumps(settings))

    def command(self) -> Sequence[str]:
        return [
            find_program("prometheus"),
            f"--config.file={self.folder}/prometheus.yml",
            f"--storage.tsdb.path={self.folder}/data",
            f"--web.listen-address=127.0.0.1:{self.port}",
        ]

    def is_ready(self) -> bool:
        return "ready to receive web requests" in self.log()

    def query(self, expression: str) -> list[dict[str, str]]:
        """The labels of each series that it gives now."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=10)
        try:
            connection.request("GET", "/api/v1/query?query=" + urllib.parse.quote(expression))
            reply = json.load(connection.getresponse())
        finally:
            connection.close()
        if reply["status"] != "success":
            raise RuntimeError(f"{expression}: {reply}")
        return [series["metric"] for series in reply["data"]["result"]]
