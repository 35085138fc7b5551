"""The linear algebra of one policy's equations."""
