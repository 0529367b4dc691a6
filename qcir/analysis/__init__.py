"""Facts about a program: its form, what it does without noise, its restarts and its time."""
