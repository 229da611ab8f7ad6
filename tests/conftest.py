import gc
import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side
os.nice(max(10 - os.nice(0), 0))  # as the workers do, which would otherwise be starved
gc.set_threshold(20_000)  # each full collection walks all the libraries

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")
pytest.register_assert_rewrite("support")
pytest_plugins = ["support.fixtures", "support.browser"]


def pytest_terminal_summary(terminalreporter):
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", []))
    for reason, count in reasons.items():
        terminalreporter.write_line(f"{count} {reason}")


@pytest.fixture(autouse=True, scope="session")
def _away_from_any_real_service(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("NANORING_") and not name.startswith("NANORING_TEST_"):
                patch.delenv(name)
        patch.setenv("NANORING_DATA_DIR", str(tmp_path_factory.mktemp("unused")))
        yield
