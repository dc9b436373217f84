"""The window. Panels know the application state, not each other."""

import PySide6  # noqa: F401  pyqtgraph takes whichever Qt binding is loaded first
