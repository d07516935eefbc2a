"""The fix that users see: how it is made from a solution, applied and saved."""
