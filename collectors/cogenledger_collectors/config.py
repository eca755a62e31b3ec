"""The keys that every entry of the plant file's `sources` has, and the kinds of value that protocols share.

Settings hold what the user wrote. Any `${NAME}` stays in place until a collector makes its plan.
"""

import re
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, FiniteFloat, field_validator

from cogenledger_collectors.secrets import is_template

COLLECTOR_NAME = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
_DURATION_S = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400, "day": 86400, "days": 86400}

#: A place inside one source, as the keys and list positions that lead to it, and what is wrong there.
KeyPath = tuple[str | int, ...]
Problem = tuple[KeyPath, str]


def seconds(text: str) -> float:
    """A short time such as `1 s` or `250 ms`."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *(ms|s)", text.strip())
    value = float(match[1]) / (1000 if match[2] == "ms" else 1) if match else -1
    if not 0 <= value <= 60:
        raise ValueError("give a time of at most 60 s with its unit, such as `1 s` or `250 ms`.")
    return value


def timeout_seconds(text: str) -> float:
    if (value := seconds(text)) < 0.01:
        raise ValueError("no device answers that fast. Give at least `10 ms`.")
    return value


def duration_seconds(text: str) -> float:
    """A time of any length, such as the age that a value may have."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *([a-z]+)", text.strip())
    if not match or match[2] not in _DURATION_S or not float(match[1]):
        raise ValueError("give a time with its unit, such as `90 s`, `30 min`, `2 h` or `7 days`.")
    return float(match[1]) * _DURATION_S[match[2]]


def checked_by(parse: Callable[[str], object]) -> AfterValidator:
    """Refuse text that `parse` refuses. Text with a `${NAME}` is left for the planner to check."""

    def check(text: str) -> str:
        if not is_template(text):
            parse(text)
        return text

    return AfterValidator(check)


def _nonzero(scale: float) -> float:
    if scale == 0:
        raise ValueError("a scale of 0 would turn every reading into the same number.")
    return scale


def number_as_text(value: Any) -> Any:
    """YAML reads `5` as a number, also where text is meant."""
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Text = Annotated[str, BeforeValidator(number_as_text)]
Scale = Annotated[FiniteFloat, AfterValidator(_nonzero)]
Duration = Annotated[Text, checked_by(duration_seconds)]


class Model(BaseModel):
    """A block of keys in a source. An unknown key is an error, and no error repeats a value, which may be secret."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


def secret_field() -> Any:
    """Marks an optional key as secret, as in `token: Text | None = secret_field()`. Its value is never stored."""
    return Field(default=None, repr=False, json_schema_extra={"secret": True})


def secret_keys(model: type[BaseModel]) -> frozenset[str]:
    """The secret keys of some settings and of the blocks inside them. `password` is always one."""
    keys, seen, annotations = {"password"}, set(), list[Any]([model])
    while annotations:
        if not (isinstance(each := annotations.pop(), type) and issubclass(each, BaseModel)):
            annotations += get_args(each)
        elif each not in seen:
            seen.add(each)
            for name, field in each.model_fields.items():
                annotations.append(field.annotation)
                if field.json_schema_extra == {"secret": True}:
                    keys.add(field.alias or name)
    return frozenset(keys)


class MeterGroup(NamedTuple):
    """The meters of one device or, with no `device`, those that a source feeds directly.

    `path` leads from the source to the map that lists them. `device` is the name that alerts give to the device.
    """

    path: KeyPath
    meters: tuple[str, ...]
    device: str | None = None


class SourceSettings(Model):
    """One entry of `sources`. Each protocol adds its own keys, with the meters under `devices` or `points`."""

    url: str = Field(repr=False)
    collector: str = Field(default="local", pattern=COLLECTOR_NAME)
    timeout: Annotated[Text, checked_by(timeout_seconds)] | None = None

    @field_validator("url")
    @classmethod
    def _valid_url(cls, url: str) -> str:
        if not is_template(url):
            cls.parse_url(url)
        return url

    @classmethod
    @abstractmethod
    def parse_url(cls, url: str) -> object:
        """The endpoint that a URL of this protocol names. Raises ValueError, without repeating the URL."""

    @abstractmethod
    def meter_groups(self) -> list[MeterGroup]:
        """The meters that this source feeds, grouped by the device that they are read from."""

    def meter_names(self) -> list[str]:
        """The meters that this source feeds."""
        return [meter for group in self.meter_groups() for meter in group.meters]
