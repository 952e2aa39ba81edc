"""What the console draws. Panels are plain functions from a view to lines of Rich text."""
