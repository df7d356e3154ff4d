"""The experiments of Gibbs, Cherian and Candès, and studies of language models.

All use only the public API. docs/paper.md and docs/reference/language-models.md say how to run
them.
"""
