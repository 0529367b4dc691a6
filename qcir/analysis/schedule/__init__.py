"""When each operation runs, and on which modules."""
