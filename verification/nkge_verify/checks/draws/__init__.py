"""Drawn calls of nkge's public interface. Each is a few lines of Python, run on nkge and on the model."""
