"""Print a pip constraint for the lowest version of each package that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in sorted({*project["dependencies"], *sum(project["optional-dependencies"].values(), [])}):
    if bound := re.fullmatch(r"([\w-]+)(\[.*\])?>=(.+)", requirement):
        print(f"{bound[1]}=={bound[3]}")
