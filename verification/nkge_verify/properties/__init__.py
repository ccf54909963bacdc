"""Properties of the software, tested on generated examples. docs/properties.md is the guide."""
