"""Write the examples in resources/examples with the simulator."""

from fsgui.export.curves import simulation_text
from fsgui.gui.resource_files import example_path
from fsgui.simulation.examples import EXAMPLES

for name, example in EXAMPLES.items():
    example_path(name).write_text(simulation_text(example.spectrum(), seed=1), encoding="utf-8")
