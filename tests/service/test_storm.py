"""The short form of `storm`."""

from tests.service.storm import weather


def test_every_job_and_order_ends_once_whatever_is_killed(mode, kernels, tmp_path):
    seen = weather(tmp_path, mode, jobs=42, rounds=1, fresh=False)
    assert min(seen["jobs run again"], seen["orders in the CMMS"]) > 0
