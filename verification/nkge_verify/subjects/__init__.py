"""What is judged: an nkge method, a function or a program. All answer the same `Call`."""
