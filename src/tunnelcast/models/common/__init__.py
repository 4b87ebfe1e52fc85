"""The mathematics that several kinds share."""
