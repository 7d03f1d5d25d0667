"""Prints the packages that Home Assistant needs to start with the integrations that are named."""

import json
import sys
from pathlib import Path

from homeassistant import bootstrap

COMPONENTS = Path(bootstrap.__file__).parent / "components"


def requirements(integrations: set[str]) -> set[str]:
    """The requirements of `integrations`, and of all those that they depend on."""
    waiting, seen, found = list(integrations), set(integrations), set()
    while waiting:
        manifest = json.loads((COMPONENTS / waiting.pop() / "manifest.json").read_text())
        found.update(manifest.get("requirements", []))
        new = set(manifest.get("dependencies", [])) - seen
        waiting.extend(new)
        seen.update(new)
    return found


always = bootstrap.CORE_INTEGRATIONS | bootstrap.DEFAULT_INTEGRATIONS
print("\n".join(sorted(requirements({*always, *sys.argv[1:]}))))
