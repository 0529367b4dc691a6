"""Running passes and backends, and checking programs and plugins."""
