"""Checks the fields of a form or the options of a command against their model."""

from collections.abc import Mapping
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from cogenledger.errors import UserError, describe_invalid

_Model = TypeVar("_Model", bound=BaseModel)


def validated(model: type[_Model], values: Mapping[str, object], what: str) -> _Model:
    """`what` is the word for the model in a refusal."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise UserError(f"The {what} is refused: {describe_invalid(error.errors())}") from None
