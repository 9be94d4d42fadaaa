"""A model's report: one HTML file for those who must check the model and sign it off."""

from .page import write_report

__all__ = ["write_report"]
