"""The tools. Each module declares one and imports nothing heavy; `jobs` does the work."""
