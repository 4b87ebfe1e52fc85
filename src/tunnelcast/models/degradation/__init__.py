"""What wear and the gamma process share: readings of items that move towards a limit, and their lives."""
