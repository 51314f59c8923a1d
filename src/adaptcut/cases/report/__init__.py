"""What `adaptcut solve` tells of a solved case: its tables, as JSON and as a page with pictures."""
