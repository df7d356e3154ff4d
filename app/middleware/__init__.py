"""What every request passes, in order: `prefix`, `observe`, `access`, `departure`, `admission`."""
