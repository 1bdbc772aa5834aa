"""A recorded run as one self-contained HTML page."""

from controller.report.page import write_report

__all__ = ["write_report"]
