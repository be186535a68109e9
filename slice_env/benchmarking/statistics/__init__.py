"""From played episodes to means, scores, intervals and the notes that go with them."""
