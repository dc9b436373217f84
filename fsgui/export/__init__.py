"""Tables, scripts and figures."""
