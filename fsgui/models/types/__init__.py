"""The built-in component types. Each module only declares: `registry` numbers them."""
