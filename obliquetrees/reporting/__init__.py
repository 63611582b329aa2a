"""`report`: from two trained models to text, JSON and a page."""
