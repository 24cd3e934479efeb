"""Tests that follow the clock are tried again if a shared machine took a processor away."""

import os

import pytest
from _pytest.runner import runtestprotocol

from lab.cpu import watching_for_stalls

ATTEMPTS = 3
# In seconds. A socket's buffer lasts about 10 ms of a flood, and a retry makes up for one loss.
STALL = 0.03
voided = []


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item, nextitem):
    follows_clock = item.path.parent.name == "scenes" or item.get_closest_marker("paced")
    # Only root can give the watchers the priority that tells a stall from a load.
    if not follows_clock or os.geteuid() != 0:
        return None
    item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    for attempt in range(1, ATTEMPTS + 1):
        with watching_for_stalls() as longest_stall:
            reports = runtestprotocol(item, nextitem=nextitem, log=False)
            stall = longest_stall()
        failures = [report for report in reports if report.failed]
        if not failures or stall < STALL or attempt == ATTEMPTS:
            break
        voided.append(item.nodeid)
        print(f"\n{item.nodeid} is tried again, since the machine stalled for {stall:.3f} s:")
        print(failures[0].longreprtext[-600:])
    for report in reports:
        item.ihook.pytest_runtest_logreport(report=report)
    item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"Runs that a stall of the machine voided: {len(voided)}")
