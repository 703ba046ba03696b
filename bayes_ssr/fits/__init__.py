"""The results of fitting. Every kind answers the same questions."""
