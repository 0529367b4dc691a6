"""The rules that make a program well formed. They say nothing of what it computes."""
