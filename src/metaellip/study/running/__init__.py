"""Carrying out a job. Fits run in worker processes, which may die without harm to the rest."""
