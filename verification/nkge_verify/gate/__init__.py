"""From a request to a verdict: run the checks, table the results, compare with the baseline."""
