"""Hardware targets."""
