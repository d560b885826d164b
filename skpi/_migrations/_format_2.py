"""From format 2, that of skpi 0.2, to format 3.

Format 3 adds attributes, each with a default on its class that does what 0.2 did.
"""

from typing import Any


def migrate(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    return state
