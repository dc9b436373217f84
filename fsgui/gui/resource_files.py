"""Where the examples and the icon are, in a checkout or in an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
RESOURCES = _PACKAGE / "resources" if (_PACKAGE / "resources").is_dir() else _PACKAGE.parent / "resources"
ICON = RESOURCES / "fsgui.svg"
SURVEY_PATH = RESOURCES / "examples" / "survey.csv"


def example_path(name: str) -> Path:
    return RESOURCES / "examples" / f"{name}.txt"
