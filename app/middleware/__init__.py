"""What every request passes, from the outside in: `observe`, `access`, `admission`."""
