"""IES and EULUMDAT files, read and written."""
