"""Print the requirements of the package, its tests and its docs, each pinned to its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
del extras["benchmark"], extras["lint"]
for group in (project["dependencies"], *extras.values()):
    for requirement in group:
        # No release of obliquetree goes with our oldest SciPy, nor of STree with our scikit-learn.
        if not re.match(r"(obliquetrees|obliquetree|STree)\b", requirement):
            assert ">=" in requirement, f"{requirement} has no lower bound"
            print(requirement.replace(">=", "=="))
