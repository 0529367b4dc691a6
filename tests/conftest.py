import os
from pathlib import Path

from hypothesis import HealthCheck, settings

# Tests keep their own cache, so that they neither read nor fill the user's.
os.environ.setdefault("QCIR_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "qcir"))
os.environ.pop("QCIR_PLUGINS", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
