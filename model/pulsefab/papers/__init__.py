"""One folder for each paper, with its circuits, tools and experiments, and what they share."""
