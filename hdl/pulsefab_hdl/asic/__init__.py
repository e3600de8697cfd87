"""What a core costs on a user's standard cells and memory macros: area, clock and energy."""
