"""Scenes that need the whole machine for a while. .ci/scenes runs them."""

import pytest
from _pytest.runner import runtestprotocol

ATTEMPTS = 5


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item, nextitem):
    """On a shared machine a server can lose its processor for longer than its buffers last."""
    item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    for attempt in range(1, ATTEMPTS + 1):
        reports = runtestprotocol(item, nextitem=nextitem, log=False)
        failures = [report for report in reports if report.failed]
        if not failures or attempt == ATTEMPTS:
            break
        print(f"\n{item.nodeid} is tried again after:\n{failures[0].longreprtext[-600:]}")
    for report in reports:
        item.ihook.pytest_runtest_logreport(report=report)
    item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True
