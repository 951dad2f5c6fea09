"""Systems: one LFT form, its algebra, and the two public classes."""
