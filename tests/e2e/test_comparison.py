"""xrrl holds every row of the comparison traffic."""

import pytest

from lab.comparison import FLOW_ROWS, LIMIT, ROWS, SMALL_TABLE, XRRL_OPTIONS, play_rows
from lab.knot import ONLY

pytestmark = pytest.mark.paced


def assert_held(server, rows):
    figures = play_rows(server, rows)
    assert {row.name: figures[row.name] for row in rows if not row.holds(figures[row.name])} == {}
    # A server that answers nothing would hold every flood.
    # In a crowded table the flood shares an overflow cell, and rightly gets little.
    if rows[0].server == "small table":
        assert server.counters()["passed"] > 0
    else:
        assert all(figures[row.name] >= 0.5 for row in rows if not row.honest), figures


def test_rate_limit_alone_holds_the_floods_of_one_answer(start):
    assert_held(start(ONLY | {"rate-limit": LIMIT, "slip": 2}, signing="nsec3"), FLOW_ROWS)


@pytest.mark.parametrize("kind, honest", sorted({(row.server, row.honest) for row in ROWS}))
def test_one_configuration_holds_every_row(start, kind, honest):
    options = XRRL_OPTIONS | ({"table-size": SMALL_TABLE} if kind == "small table" else {})
    rows = [row for row in ROWS if (row.server, row.honest) == (kind, honest)]
    assert_held(start(options, signing="nsec3"), rows)
