"""What can go wrong between a model and its file."""


class ModelFileError(ValueError):
    """A file that cannot be loaded as a model. The message names the file and the cause."""


class UnsavableError(TypeError):
    """A value that the format has no place for."""
