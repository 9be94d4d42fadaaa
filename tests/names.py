"""The names of an estimator's encoded inputs."""


def input_names(estimator):
    return [entry.name for entry in estimator.encoder_.inputs]
