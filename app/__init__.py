"""The edge: routes, errors, middleware, settings and the command."""
