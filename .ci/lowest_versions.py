"""Print pip constraints that pin every dependency to the lowest version that we allow."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    pins = set()
    for path in (ROOT / "pyproject.toml", *ROOT.glob("plugins/*/pyproject.toml")):
        project = tomllib.loads(path.read_text("utf-8"))["project"]
        extras = project.get("optional-dependencies", {}).values()
        for requirement in (line for lines in (project["dependencies"], *extras) for line in lines):
            if found := re.match(r"(?!zoo-)([\w-]+)>=([\w.]+)", requirement):
                pins.add("{}=={}".format(*found.groups()))
    print(*sorted(pins), sep="\n")


if __name__ == "__main__":
    main()
