"""The paper's numerical experiments: what it prints, and how to compute the same cells."""
