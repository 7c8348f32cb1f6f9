"""One module for each subcommand, with `add_arguments(parser)` and `run(arguments) -> status`.

These modules import the library inside `run`, so that `ckmr --help` stays instant.
"""
