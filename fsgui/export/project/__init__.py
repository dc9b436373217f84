"""The table, the atlas and the plots of many sources, and joint fits."""
