"""A map that is traced once, and then lit by any antenna."""
