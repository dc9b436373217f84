"""The compiled χ², at given values."""

from fsgui.fitting.preparation.trial import Trial
from fsgui.fitting.search.descent import descend_from
from fsgui.fitting.search.multistart import Effort

NO_STEPS = Effort.of((0, 1), tolerance=1.0)


def chi2_at(problem, components):
    model = problem.model(tuple(component.type for component in components))
    for j, component in enumerate(components):
        for name, value in component.parameters().items():
            if name != "type":
                model = model.held(j, name, value)
    return descend_from(problem, tuple(map(Trial.of_component, components)), model, NO_STEPS).chi2
