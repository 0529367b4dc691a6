"""What comes in and goes out: files, numbers, the cache, tables, progress and limits."""
