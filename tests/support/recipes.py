"""The code of the recipes in docs/architecture.md."""

import re
from pathlib import Path


def code_blocks(heading):
    text = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    section = text.split(f"### {heading}\n")[1].split("\n##")[0]
    return re.findall(r"```python\n(.*?)```", section, re.DOTALL)


def follow_recipe(heading, namespace):
    exec(code_blocks(heading)[0], namespace)
    return namespace
