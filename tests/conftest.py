import gc
import os

from hypothesis import HealthCheck, settings

# With a test process on each core, BLAS's own threads would only wait for one another.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# Hundreds of processes import lsgo, and each would otherwise compile its source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# Seeded, and with no deadline because a first example may have to compile.
settings.register_profile(
    "lsgo",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("lsgo"), max_examples=2500, derandomize=False)
settings.load_profile("lsgo")


def pytest_collection_finish():
    """The libraries and the test items live to the end, so the garbage collector need not walk them."""
    gc.freeze()
    gc.set_threshold(20_000)
