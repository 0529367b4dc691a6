"""Whether a program holds without noise, and which path it then takes."""
