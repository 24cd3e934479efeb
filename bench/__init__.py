"""Measurements against real servers. Run them through bench/run."""
