"""What the words in headers and cells say about an axis: units and visits."""
