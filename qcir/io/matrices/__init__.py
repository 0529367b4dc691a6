"""Reading matrices of integers from the files that researchers keep them in."""
