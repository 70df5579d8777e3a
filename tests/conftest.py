import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A run started in the background inherits an ignored Ctrl-C, and would pass that on to the commands it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)


def unavailable(reason):
    """Skip for want of something outside the checkout. CI has everything, so there it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def need():
    """need(condition, reason): for tests that depend on an outside program or an optional extra."""
    return lambda condition, reason: condition or unavailable(reason)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "models").is_dir():
        unavailable("the public models and reference values are not in ../shared")
    return SHARED
