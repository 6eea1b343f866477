from hypothesis import HealthCheck, settings

# Seeded, and with no deadline because a first example may have to compile.
settings.register_profile(
    "lsgo",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("lsgo")
