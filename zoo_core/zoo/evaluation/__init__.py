"""The measures of `zoo eval`. Their judges are for measuring only, never for a loss."""
