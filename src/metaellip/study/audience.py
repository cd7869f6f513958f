"""Lets a program that runs Snakemake in its own process hear from the workflow."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Protocol

from metaellip.study.agenda import Agenda


class Listener(Protocol):
    def planned(self, agenda: Agenda, targets: Sequence[str]) -> None:
        """The work is being planned, and the user asked for these targets."""

    def started(self, agenda: Agenda, rules: Collection[str]) -> None:
        """Jobs of these rules are about to run."""


listeners: list[Listener] = []
