"""The forecaster that docs/architecture.md adds, defined by running that page."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "architecture.md"
(SOURCE,) = re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
exec(compile(SOURCE, PAGE.name, "exec"))
