"""Horn and Opher's collective phenomena: synchrony, segmentation, clustering and waves."""
