"""The terms of the bound and their inputs, for any number of designs at once."""
