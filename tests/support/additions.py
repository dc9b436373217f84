"""Types that exist for the length of a test."""

from contextlib import contextmanager

from fsgui.models.registry import PARAMETERS, TYPES


@contextmanager
def passing_types():
    types, parameters = dict(TYPES), dict(PARAMETERS)
    try:
        yield
    finally:
        for table, before in ((TYPES, types), (PARAMETERS, parameters)):
            for key in table.keys() - before.keys():
                del table[key]
            table.update(before)
