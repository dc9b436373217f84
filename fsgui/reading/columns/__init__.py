"""What a table's columns mean: names, layouts, units and noise."""
