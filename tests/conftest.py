import os

from hypothesis import HealthCheck, settings

QUIET = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile("ci", derandomize=True, max_examples=20, **QUIET)
settings.register_profile("deep", derandomize=False, max_examples=int(os.environ.get("EXAMPLES", "500")), **QUIET)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "ci"))
