"""Fits as jobs. A job's row in the database is the truth, and a queue only says where to look."""
