"""What an API key may do. Apart from its table, so that the command's help needs no SQLAlchemy."""

from enum import StrEnum


class Role(StrEnum):
    """Each role includes those before it."""

    READ = "read"
    WRITE = "write"
    ADMIN = "admin"

    def includes(self, other: "Role") -> bool:
        ranks = list(Role)
        return ranks.index(self) >= ranks.index(other)
