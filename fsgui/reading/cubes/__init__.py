"""Image cubes: their headers, one source's spectrum, and images of the whole field."""
