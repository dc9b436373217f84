"""What acts on the state: opening, fitting, saving and exporting."""
