"""Problems with known answers, run through the ordinary engine."""
