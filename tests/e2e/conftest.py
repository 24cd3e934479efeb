import contextlib

import pytest

from lab.knot import Knot, Setup


@pytest.fixture
def stack():
    with contextlib.ExitStack() as entered:
        yield entered


@pytest.fixture
def start(stack):
    """Starts a knotd from a Setup, or from the options of one global instance."""

    def started(setup, **fields):
        setup = setup if isinstance(setup, Setup) else Setup.with_global(setup)
        for name, value in fields.items():
            setattr(setup, name, value)
        return stack.enter_context(Knot(setup))

    return started
