"""What every layer shares: errors, findings, estimates, the JSON documents, seeds and progress."""
