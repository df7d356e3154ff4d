"""The wire format: pydantic models, with no logic."""
