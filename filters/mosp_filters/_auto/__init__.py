"""The method "auto": the quickest exact way for each size and number of columns."""
