"""Run the code of a section in docs/architecture.md."""

import re
from pathlib import Path


def follow_recipe(heading, namespace):
    text = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    exec(re.search(rf"### {heading}\n.*?```python\n(.*?)```", text, re.DOTALL)[1], namespace)
