"""What a shift log and a record of progress share: the course so far, a pace that may change, and the dates."""
