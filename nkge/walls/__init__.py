"""What walls add to the schemes: a source next to each wall, and terms in the energy."""
