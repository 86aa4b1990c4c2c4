"""Figures. These modules import Matplotlib, so they are imported only when one is drawn."""
