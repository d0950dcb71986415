"""What every table of config.toml is made of."""

from msgspec import Struct


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Each field is `Annotated[type, Meta(description=why, …bounds)]` with its default."""
