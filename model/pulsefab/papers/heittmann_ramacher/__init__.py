"""Heittmann and Ramacher's gradient detector, simple cell and spot detector."""
