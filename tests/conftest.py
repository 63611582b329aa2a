import os

from hypothesis import HealthCheck, settings

# A first call compiles, so no example has a deadline.
_patient = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile("quick", max_examples=25, derandomize=True, **_patient)
settings.register_profile("long", max_examples=2000, print_blob=True, **_patient)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
