"""Load profiles, from the tables that grid operators and meters export (docs/profiles.md)."""

from meritmesh.files.profiles.options import ProfileOptions
from meritmesh.files.profiles.profile import Profile
from meritmesh.files.profiles.reader import read_profile

__all__ = ["Profile", "ProfileOptions", "read_profile"]
