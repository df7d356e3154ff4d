"""The experiments of Gibbs, Cherian and Candès, run through the public API."""
