import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

collect_ignore = ["benchmarks"]


@pytest.fixture(autouse=True, scope="session")
def isolated():
    """Tests neither read nor fill the user's kernel cache, and open no window on the user's screen."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("VEMDSL_CACHE_DIR", os.environ.get("VEMDSL_TEST_CACHE_DIR", folder))
        patch.setenv("PYVISTA_OFF_SCREEN", "true")
        patch.delenv("VEMDSL_BACKEND", raising=False)
        yield


@pytest.fixture(params=["numpy", "numba"])
def backend(request, monkeypatch):
    monkeypatch.setenv("VEMDSL_BACKEND", request.param)
    return request.param
