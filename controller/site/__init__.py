"""A deployment's controller: its configuration, where its demand comes from, and its loop."""
