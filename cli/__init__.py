"""The `maintopt` command.

`main` declares the commands, and each imports its own code only when it runs. That keeps `--help`
quick, and `maintopt run` free of the service's packages.
"""
