import gc
import os

import pytest
from hypothesis import settings

# As the command does; the test workers would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["agent.emulation.fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--hardware", metavar="SITE", help="run the drivers' contract on its sensors")


def pytest_collection_finish():
    """Spare the collector the modules and the tests, which stay to the end anyway."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of measured records."""
    from tests.support.measured import DATA

    if not DATA.is_dir():
        pytest.skip(f"no measured records in {DATA}; set STRUCTWATCH_DATA")
    return DATA


def _fail_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))
