"""The science, on numpy arrays. No files and no geometry."""
