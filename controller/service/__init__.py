"""The lab service: periodic rounds behind an HTTP interface and a page."""
