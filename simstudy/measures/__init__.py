"""Performance measures with their Monte Carlo errors."""

from simstudy.measures.definitions import MEASURES
from simstudy.measures.storage import read_summary, write_summary
from simstudy.measures.summary import summarize

__all__ = ["MEASURES", "read_summary", "summarize", "write_summary"]
