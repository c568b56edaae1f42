"""The work behind each tool: read, compute, write."""
