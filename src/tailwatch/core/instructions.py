"""What a user may tell the engine besides ticks. On Kafka each is a JSON record on the ticks topic."""

import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

_Positive = Annotated[float, Field(gt=0)]


class _Dated(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_by_name=True, serialize_by_alias=True
    )

    symbol: str
    date: datetime.date


class Split(_Dated):
    """From the open of `date`, each share is `ratio` shares."""

    kind: Literal["split"] = "split"
    ratio: _Positive


class Dividend(_Dated):
    """`amount` is paid for each share, and `date` is the first session without it."""

    kind: Literal["dividend"] = "dividend"
    amount: _Positive


class Delisting(_Dated):
    """`date` is the symbol's last session."""

    kind: Literal["delisting"] = "delisting"


class Correction(_Dated):
    """Amends a past day. Give its true return, its true close, or the split that was missed."""

    kind: Literal["correction"] = "correction"
    log_return: float | None = Field(None, alias="return")
    close: _Positive | None = None
    split: _Positive | None = None
    drop_measures: bool = False
    note: str = Field("", max_length=1000)


Instruction = Split | Dividend | Delisting | Correction
INSTRUCTION: TypeAdapter[Instruction] = TypeAdapter(Annotated[Instruction, Field(discriminator="kind")])
