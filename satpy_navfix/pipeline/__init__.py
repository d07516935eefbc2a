"""The stages in order: observation, references, matches, model, verdict."""
