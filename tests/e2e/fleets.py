import re

from lab.fleet import BUDGET
from lab.knot import ONLY
from lab.server import wait_until

FOUND = "sharing budgets through"
LOST = "counting alone"


def member_of(*urls, **options):
    named = {name.replace("_", "-"): value for name, value in options.items()}
    return ONLY | {"bytes-per-second": BUDGET, "fleet": [f'"{url}"' for url in urls], **named}


def wait_for_lines(server, text, count=1, seconds=5):
    wait_until(lambda: server.log().count(text) >= count, seconds, f"{text!r} in the log")


def gauges(status):
    text = status.read_text() if status.exists() else ""
    return {
        name: float(value) for name, value in re.findall(r"^xrrl_fleet_(\w+)\S* (\S+)", text, re.M)
    }
