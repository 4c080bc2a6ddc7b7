"""The PDE for a bond whose value depends on the stock's path, or whose call pays more than a price."""
