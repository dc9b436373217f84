"""Write the examples in resources/examples with the simulator."""

from fsgui.export.curves import simulation_text
from fsgui.gui.resource_files import SURVEY_PATH, example_path
from fsgui.simulation.example_survey import survey_text
from fsgui.simulation.examples import EXAMPLES

for name, example in EXAMPLES.items():
    example_path(name).write_text(simulation_text(example.spectrum(), seed=1), encoding="utf-8")
SURVEY_PATH.write_text(survey_text(), encoding="utf-8")
