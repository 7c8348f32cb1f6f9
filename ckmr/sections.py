"""What every TOML section shares: strict keys, and errors in the user's words."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ckmr.errors import InputError, Problem


class Section(BaseModel):
    """A table of a TOML file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


SectionType = TypeVar("SectionType", bound=Section)


def parse_section(
    section: type[SectionType], values: Mapping[str, Any], source: str | None, prefix: str = ""
) -> SectionType:
    """Validate `values`, or raise an InputError that lists every fault under its dotted key."""
    try:
        return section.model_validate(values)
    except ValidationError as error:
        causes = (f"{prefix}{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())
        raise InputError(Problem(cause, source) for cause in causes) from None
