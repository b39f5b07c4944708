"""Telling an agent that is too old for this ledger, before it can be billed and miss its bills."""

from typing import Annotated

from fastapi import HTTPException, Query

from .lab import Lab

KnownFormat = Annotated[
    int, Query(alias="format", ge=1, description="The newest format of entry that the agent reads.")
]


def require_format(lab: Lab, known: int) -> None:
    if known < (needed := lab.treasury.books.entry_format):
        raise HTTPException(
            409,
            "This site's ledger has an allowance, which this agent is too old to check. Please upgrade Fairband, and "
            f"start the agent again with the same --state: its coins are safe. (It must ask with format={needed}.)",
        )
