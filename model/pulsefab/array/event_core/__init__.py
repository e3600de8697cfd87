"""The event core as a host sees it; docs/reference/event-core.md describes it."""
