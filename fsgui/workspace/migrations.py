"""Bring a stored workspace up to the present format, one version at a time."""

from __future__ import annotations

import re
from typing import Any

from fsgui.fitting.results.model_fit import PAPER_REASONS
from fsgui.version import WORKSPACE_VERSION

Document = dict[str, Any]


def _from_version_1(document: Document) -> None:
    """Results keep the ranking that they were stored with, and are marked as made under the early rules."""
    for source in document["sources"]:
        result, edited, digest = source["result"], source["edited"], source["digest"]
        for fit in [*(result["fits"] if result else ()), *([edited] if edited else ())]:
            fit["set_aside"] = [flag for flag in fit["flags"] if flag in PAPER_REASONS]
            fit["searched_ranges"] = []
        if result:
            result["has_early_rules"] = True
        if digest:
            code = re.search(r"\((\d(?:\+\d)*)\)$", digest["model"])
            types = code[1].split("+") if code else [] if digest["model"] == "no signal" else None
            digest |= {"types": None if digest["status"] == "error" else types, "doubts": [], "has_early_rules": True}


def _from_version_2(_: Document) -> None:
    """Version 3 only adds keys. Its number keeps an older fsgui from passing over a source's own settings."""


_STEPS = {1: _from_version_1, 2: _from_version_2}


def migrate(document: Document) -> None:
    for version in range(document["version"], WORKSPACE_VERSION):
        _STEPS[version](document)
        document["version"] = version + 1
