"""The commands behind the figures in docs/quality.md. They need ../shared, and are no tests."""
