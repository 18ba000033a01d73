"""The console's colours. Buys are blue and sells orange, which differ for the colour-blind too."""

from textual.theme import Theme

THEME = Theme(
    name="crossrule",
    primary="#4d9de8",
    secondary="#a88bf0",
    accent="#f0924a",
    success="#4cc38a",
    warning="#e8c050",
    error="#f0606e",
    foreground="#d7dce6",
    background="#10141c",
    surface="#171d28",
    panel="#212938",
)
