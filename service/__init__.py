"""The service around the models. It is used through the command line, the plant file and HTTP."""

__all__: list[str] = []
