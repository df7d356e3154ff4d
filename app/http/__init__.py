"""Reading requests and writing replies: bodies, files, errors and the OpenAPI document."""
