"""Figures of a fitted mixture. They import Matplotlib, and so are imported only when drawn."""
