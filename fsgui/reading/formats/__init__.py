"""A module for each file format. `fsgui.reading.reader` holds their table."""
